import math

import pytest

from rayswarm.problems.programs.output import Reading, read_end
from rayswarm.processes.sandbox import EvaluationFailed

ANY, DIGITS = r"cost = (\S+)", r"cost = ([\d.]+)"


@pytest.mark.parametrize(
    ("text", "pattern", "decimal", "value"),
    [
        (" 0.25000-101", None, ".", 0.25e-101),
        ("-.5+100", None, ".", -0.5e100),
        ("1.Q+02", None, ".", 100),
        ("*** cost = 2.5 ***", None, ".", 2.5),
        ("cost = -Infinity", None, ".", -math.inf),
        ("cost = 12,5", None, ",", 12.5),
        ("cost = 1.234,5", ANY, ",", 1234.5),
        ("cost = 1\xa0234,5E-01", None, ",", 123.45),
        ('{"cost": 12.5, "n": 3}', r'"cost": (\S+)', ".", 12.5),
        ("7,12,3", r"^\d+,([^,]+)", ".", 12),
        ("cost = 1.5-2.500", DIGITS, ".", 1.5),
        ("cost = 2\ntotal cost = 9", r"^cost = (\S+)", ".", 2),
        ("step 7 234.5", r"(\S+)$", ".", 234.5),
    ],
)
def test_a_number_is_read_in_its_own_form(text, pattern, decimal, value):
    assert Reading(None, pattern, decimal).read(text) == value


@pytest.mark.parametrize(
    ("text", "pattern", "message"),
    [
        ("step 7: cost = 12,5", None, "set decimal"),
        ("cost = 1 234,5", None, "set decimal"),
        ("step 7: cost = 12.5kg", None, "one number"),
        ("step 7: ******", None, "one number"),
        ("step 7: -nan(ind)", None, "one number"),
        ("t 0.5 1.#INF", None, "one number"),
        ("cost = 1,234.5", ANY, "1,234.5"),
        ("cost = 1 234.5", ANY, "part of a number"),
        ("cost = 12,5", DIGITS, "part of a number"),
        ("cost = 1.5E-03", DIGITS, "part of a number"),
        ("cost = 0.25-101", DIGITS, "part of a number"),
        ("cost = -12.5", r"cost\D*([\d.]+)", "part of a number"),
        ("cost = 12.5", r"cost.*(\d+\.\d+)", "part of a number"),
        ("cost = 3.5\ncost = NaN", DIGITS, "later has"),
    ],
)
def test_no_other_number_is_taken_for_it(text, pattern, message):
    with pytest.raises(EvaluationFailed, match=message):
        Reading(None, pattern).read(text)


def test_a_doubtful_line_is_read_with_a_warning(caplog):
    assert Reading("doubtful").read("cost = 12.5 (3 iterations)") == 12.5
    assert "Set 'pattern'" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "out").write_bytes("Größe = \x1b[1m-2.5\x1b[0m\r\n\r\n\x1a".encode(encoding))
    assert Reading("out", r"^Größe = (\S+)$").read(read_end(tmp_path / "out")) == -2.5


@pytest.mark.parametrize(
    "text",
    [
        "mass,stress\n9,1\n1234.5,-0.0375",
        "Solver 2.1\n\nStress;Mass\n-0,0375;1.234,5",
        "# step  mass  stress\n 1  1.2345D+03  -3.75E-02",
    ],
)
def test_a_table_is_read_by_its_headings(text):
    assert [Reading(column=name).read(text) for name in ("mass", "stress")] == [1234.5, -0.0375]


@pytest.mark.parametrize("text", ["weight\n3", "mass,stress", "mass;stress\n1,234;0"])
def test_a_table_without_a_sure_number_fails(text):
    with pytest.raises(EvaluationFailed, match="must have one column 'mass'"):
        Reading(column="mass").read(text)


def test_a_pattern_for_fields_does_not_cut_at_a_decimal_comma():
    with pytest.raises(EvaluationFailed, match="decimal mark is a comma"):
        Reading(pattern=r"^([-\d.]+),").read("1234,5;-0,0375")
