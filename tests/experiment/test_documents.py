import json

import pytest

from rayswarm.errors import InputError
from rayswarm.experiment.documents import MAX_BYTES, read_document

TEXT = "# Größe\nproblem:\n  bounds: [[-5, 5.5]]\n  name: café\nmax_evals: 1000\n"
VALUES = {"problem": {"bounds": [[-5, 5.5]], "name": "café"}, "max_evals": 1000}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "run.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_document(path)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends_change_nothing(read, encoding, newline):
    document = read(TEXT.replace("\n", newline).encode(encoding))
    assert document == VALUES
    assert document.place(("problem", "name")).endswith("run.yaml:4")


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(VALUES, indent="\t"),
        json.dumps(VALUES, separators=(",", ":")),
        f"---\n{TEXT}---\n",
        TEXT.replace(" ", "\xa0").replace("-5", "\N{MINUS SIGN}5"),
        "# Größe\n".encode("cp1252") + TEXT.encode(),
    ],
)
def test_other_ways_to_save_it_change_nothing(read, content):
    assert read(content) == VALUES


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e5", 100_000.0),
        ("100_000", 100_000),
        ("1E-8", 1e-8),
        ("010", 10),
        ("-.inf", float("-inf")),
        ("TRUE", True),
        ("no", "no"),
        ("1:30", "1:30"),
        ("2024-01-02", "2024-01-02"),
        ("'7'", "7"),
    ],
)
def test_scalars_mean_what_they_seem_to(read, text, value):
    found = read(f"key: {text}")["key"]
    assert (found, type(found)) == (value, type(value))


def test_json_escapes_give_the_characters(read):
    values = {"title": "é \N{BUG}"}
    assert read(json.dumps(values)) == values


def test_a_command_keeps_its_arguments_as_written(read):
    assert read("command: [run, 1e5, 007, true]")["command"] == ["run", "1e5", "007", "true"]


def test_aliases_and_merges_give_independent_copies(read):
    document = read("a: &a {x: [1], y: 2}\nb: {y: 3, <<: *a}")
    assert document["b"] == {"x": [1], "y": 3}
    assert document["b"]["x"] is not document["a"]["x"]


def test_an_override_replaces_a_key_in_any_letter_case(read):
    assert read("Seed: 1\nstall: 2") | {"seed": 5} == {"seed": 5, "stall": 2}


LAUGHS = "k0: &k0 [0]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n},' * 9}]\n" for n in range(20))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed: 1\nstall: 2\nseed: 3", r"yaml:3: duplicate key 'seed', first on line 1"),
        ('{"seed": 1, "seed": 2}', "duplicate key"),
        ("seed: !!python/object/apply:os.getpid []", "yaml:1: the tag .* is not allowed"),
        ("problem:\n\tname: x", "yaml:2: .*has a tab"),
        ("a: [1, 2\nb: 3", "yaml:2: .*from line 1"),
        ("a: 1\n---\na: 2", "second document"),
        ("max_evals: 300.000", "ambiguous; write 300 or 300000"),
        (TEXT.encode("cp1252"), "yaml:4: .*save the file as UTF-8"),
        (b"PK\x03\x04\x00\x01", "not a text file"),
        ("", "found nothing"),
        ("- 1", "'key: value'"),
        ("a: &a [*a]", "no complete &a"),
        pytest.param("a: " + "[" * 100 + "]" * 100, "nested more than", id="deep"),
        pytest.param(LAUGHS, "with aliases expanded", id="aliases"),
        pytest.param("#" * (MAX_BYTES + 1), "larger than the limit", id="large"),
    ],
)
def test_a_file_that_cannot_be_read_safely_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)
