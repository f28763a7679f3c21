import pytest

import rayswarm
from rayswarm.plugins import load_reference, reference_to


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.syspath_prepend("nowhere")  # So that it is put back.


def test_files_of_one_name_and_edits_are_kept_apart(tmp_path):
    for folder, value in [("a", 1), ("b", 2), ("a", 3)]:
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "model.py").write_text(f"value = {value}")
        assert load_reference("model.py:value", tmp_path / folder) == value


def test_a_file_is_run_once_and_found_again(tmp_path):
    (tmp_path / "my rules.py").write_bytes(b"\xef\xbb\xbfclass Mine:\r\n    pass\r\n")
    found = load_reference("my rules.py:Mine", tmp_path)
    assert load_reference(reference_to(found)) is found


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("model.py", "expected 'file.py:name'"),
        ("modle.py:loss", "cannot read"),
        ("model.py:los", "did you mean 'loss'"),
        ("broken.py:loss", "broken.py:2"),
        ("no_such_module:loss", "write no_such_module.py"),
    ],
)
def test_a_wrong_reference_is_explained(tmp_path, reference, cause):
    (tmp_path / "model.py").write_text("loss = sum")
    (tmp_path / "broken.py").write_text("\ndef loss(:")
    with pytest.raises(rayswarm.InputError, match=cause):
        load_reference(reference, tmp_path)
