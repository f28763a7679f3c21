"""The external program that a problem's `command`, and the keys beside it, stand for."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from rayswarm.engine.storage.files import local_directory
from rayswarm.errors import InputError
from rayswarm.experiment.constraint_settings import ConstraintSettings
from rayswarm.experiment.fields import Pattern
from rayswarm.experiment.validation import blaming
from rayswarm.problems.constraints import default_name
from rayswarm.problems.named_outputs import UNNAMED
from rayswarm.problems.programs.command import Command
from rayswarm.problems.programs.formats import check_formats
from rayswarm.problems.programs.inputs import Inputs
from rayswarm.problems.programs.kept import KeptFolders
from rayswarm.problems.programs.output import Reading
from rayswarm.problems.programs.program import Program
from rayswarm.problems.space import Space
from rayswarm.settings import Settings


class OutputSettings(Settings):
    """Where a program writes one of its named numbers. A pattern may stand for the whole."""

    pattern: Pattern | None = None
    column: str | None = Field(None, description="In place of a pattern, if the output is a table")
    output: str | None = Field(None, description="The file, if it is not the problem's `output`")

    @model_validator(mode="before")
    @classmethod
    def _expand_pattern(cls, given: Any) -> Any:
        return {"pattern": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pattern and self.column:
            raise InputError("'column' cannot be used together with 'pattern'")
        if not (self.pattern or self.column or self.output):
            raise InputError("say where it is read, with 'pattern', 'column' or 'output'")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(core)]}


class DescribesProgram:
    """An objective that is no function, but stands for some `keys` of a problem."""

    keys: dict[str, Any]

    @staticmethod
    def written_out(problem: Mapping[str, Any]) -> Mapping[str, Any]:
        """A problem's settings, with the keys of such an objective in its place."""
        program = problem.get("objective")
        if not isinstance(program, DescribesProgram):
            return problem
        written = program.keys | {key: it for key, it in problem.items() if key != "objective"}
        if program.keys.get("constraints") and problem.get("constraints"):
            written["constraints"] = [*program.keys["constraints"], *problem["constraints"]]
        return written


@dataclass(frozen=True)
class ProgramSettings:
    """The keys of a problem that describe its program, already checked.

    Attributes:
        constraints: Those that the program reports, by their place in the problem's list.
        limits: All those that are written as settings.
    """

    command: list[str]
    pattern: str | None
    column: str | None
    output: str | None
    decimal: str
    folder: str | None
    templates: list[str] | dict[str, str] | None
    keep: str | None
    sense: str
    constraints: dict[int, ConstraintSettings]
    limits: list[ConstraintSettings]
    outputs: dict[str, OutputSettings]
    objectives: list[str]


def program_of(given: ProgramSettings, space: Space, base_dir: Path, seed: int) -> Program:
    words = given.command
    names = space.variable_names
    keep = None
    if given.keep:
        with blaming("keep"):
            keep = Path(os.path.abspath(local_directory(given.keep.strip(), base_dir)))
    inputs = _inputs(given, names, base_dir, [keep] if keep else [])
    readings = _readings(given, inputs)
    with blaming("command"):
        files = [reading.file for reading in readings.values()]
        command = Command.of(words, names, base_dir, inputs, files)
    program = Program(command, space, readings, inputs)
    with blaming("templates" if inputs.templates else "command"):
        check_formats(program)
    if keep:
        # Not the paths of the files, since a run may be moved before it is resumed.
        scripts = [path.read_bytes() for path in command.files]
        box = space.true_low.tolist(), space.true_high.tolist()
        limits = [(it.min, it.max, it.equals) for it in given.limits if not it.is_computed]
        aims = [*limits, *given.objectives]
        run = repr((seed, words, scripts, box, given.sense, aims, program.digest()))
        program.kept = KeptFolders(keep, hashlib.sha256(run.encode()).hexdigest()[:16])
        with blaming("keep"):
            program.kept.check()
    return program


def _readings(given: ProgramSettings, inputs: Inputs) -> dict[str, Reading]:
    """By the name of the number that each gives."""
    with blaming("output"):
        main_file = inputs.reserve(given.output) if given.output else None

    def reading(item: OutputSettings | ConstraintSettings) -> Reading:
        file = inputs.reserve(item.output) if item.output else main_file
        return Reading(file, item.pattern, given.decimal, item.column)

    readings = {}
    if not given.objectives:
        readings[UNNAMED] = Reading(main_file, given.pattern, given.decimal, given.column)
    for name, output in given.outputs.items():
        with blaming("outputs", name):
            if name in readings:
                raise InputError(f"{name!r} stands for the value; choose another name")
            readings[name] = reading(output)
    for number, constraint in given.constraints.items():
        with blaming("constraints", number):
            readings[constraint.name or default_name(number)] = reading(constraint)
    return readings


def _inputs(
    given: ProgramSettings, names: tuple[str, ...], base_dir: Path, left_out: list[Path]
) -> Inputs:
    inputs = Inputs()
    folder = _path(given.folder, base_dir) if given.folder else None
    if folder:
        with blaming("folder"):
            inputs.add_folder(folder, left_out)
    targets = list(given.templates) if isinstance(given.templates, dict) else None
    sources = given.templates.values() if isinstance(given.templates, dict) else given.templates
    for number, written in enumerate(sources or ()):
        source = _path(written, base_dir)
        if folder and not source.is_relative_to(folder) and (folder / written).is_file():
            source = folder / written
        inside = folder and source.is_relative_to(folder) and source.relative_to(folder)
        name = targets[number] if targets else str(inside or source.name)
        with blaming("templates"):
            inputs.add_template(name, source, names)
    return inputs


def _path(written: str, base_dir: Path) -> Path:
    return Path(os.path.abspath(base_dir / Path(written.strip()).expanduser()))
