"""A placeholder is filled in or refused, and a format that loses its variable gets a warning."""

import numpy as np
import pytest

from rayswarm.errors import InputError
from rayswarm.experiment.problem_settings import ProblemSettings

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BOUNDS = {"wall-thickness": (0, 1), "angle": (0, 90)}


def in_command(text, directory, bounds=BOUNDS):
    settings = ProblemSettings(command=["echo", "{x}", text], bounds=bounds)
    program = settings.build(1, directory).function
    values = program.values(np.array([0.25, 30.0])[: len(bounds)])
    return " ".join(program.command.arguments(values)[1 + len(bounds) :])


def in_template(text, directory, bounds=BOUNDS):
    (directory / "deck").write_text(f"{{{next(iter(bounds))}}}\n{text}")
    settings = ProblemSettings(command=["echo", "{x}"], templates="deck", bounds=bounds)
    program = settings.build(1, directory).function
    values = program.values(np.array([0.25, 30.0])[: len(bounds)])
    return program.inputs.templates["deck"].fill(values).decode().split("\n")[1]


PLACES = pytest.mark.parametrize("filled", [in_command, in_template])


@PLACES
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-t={wall-thickness}", "-t=0.25"),
        ("{angle:.3f}", "30.000"),
        ("|{angle:>10.3f}|{angle:<+9.2f}|", "|    30.000|+30.00   |"),
        ("{angle: .2e} {angle:.4}", " 3.00e+01 30.0"),
        ("{{angle:.3f}} {{angle!r}}", "{angle:.3f} {angle!r}"),
        ("{angle: 3} {print $1} ${angle:-1} {} {0}", "{angle: 3} {print $1} ${angle:-1} {} {0}"),
        ('{"angle": {angle}}', '{"angle": 30.0}'),
    ],
)
def test_what_is_filled_in_and_what_stays(tmp_path, filled, text, expected):
    assert filled(text, tmp_path) == expected


def test_a_format_for_all_variables(tmp_path):
    assert in_command("{x:.3f}", tmp_path) == "0.250 30.000"


@PLACES
@pytest.mark.parametrize(
    "text", ["{ angle }", "{angle!r}", "{angle:%.3f}", "{angle:F10.3}", "{angle:}"]
)
def test_what_names_a_variable_and_cannot_be_filled_in_is_refused(tmp_path, filled, text):
    with pytest.raises(InputError, match=r"cannot be filled in; write \{angle\}"):
        filled(text, tmp_path)


@pytest.mark.parametrize(
    "text", ["{wall-thicknes}", "{angel:.3f}", "{x[0]}", "{2*angle}", "{WALL-THICKNESS}"]
)
def test_an_unknown_placeholder_in_a_command_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="unknown placeholder"):
        in_command(text, tmp_path)


@pytest.mark.parametrize("text", ["{angel:.3f}", "{2*angle}"])
def test_a_near_miss_in_a_template_gets_a_warning(tmp_path, text):
    with pytest.warns(UserWarning, match=r"did you mean \{angle\}"):
        assert in_template(text, tmp_path) == text


@PLACES
@pytest.mark.parametrize(
    ("variable", "text", "message"),
    [
        ({"bounds": (1e-8, 1e-3), "scale": "log"}, "{k:10.4f}", "writes 1e-08 as 0.0000"),
        ({"bounds": (-1e-5, 1e-5)}, "{k:.4f}", "only 2 different numbers"),
        ({"bounds": (1e6, 1e6 + 5)}, "{k:.3e}", "only 1 different numbers"),
        ({"options": [1.01, 1.02, 3.0]}, "{k:.1f}", "different options alike"),
    ],
)
def test_a_format_that_cannot_hold_its_variable(tmp_path, filled, variable, text, message):
    with pytest.warns(UserWarning, match=message):
        filled(text, tmp_path, {"k": variable})


@PLACES
def test_a_format_is_tried_on_every_option(tmp_path, filled):
    with pytest.raises(InputError, match="no format for 'auto'"):
        filled("{k:.2f}", tmp_path, {"k": {"options": [1.0, 2.0, "auto", 3.0, 4.0]}})
