"""The external program that a problem's `command`, and the keys beside it, stand for."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from rayswarm.engine.storage.files import local_directory
from rayswarm.experiment.constraint_settings import ConstraintSettings
from rayswarm.experiment.validation import blaming
from rayswarm.problems.programs.command import Command
from rayswarm.problems.programs.formats import check_formats
from rayswarm.problems.programs.inputs import Inputs
from rayswarm.problems.programs.kept import KeptFolders
from rayswarm.problems.programs.output import Reading
from rayswarm.problems.programs.program import Program
from rayswarm.problems.space import Space


@dataclass(frozen=True)
class ProgramSettings:
    """The keys of a problem that describe its program, already checked.

    Attributes:
        constraints: Those that the program reports, by their place in the problem's list.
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


def program_of(given: ProgramSettings, space: Space, base_dir: Path, seed: int) -> Program:
    words = given.command
    names = space.variable_names
    keep = None
    if given.keep:
        with blaming("keep"):
            keep = Path(os.path.abspath(local_directory(given.keep.strip(), base_dir)))
    inputs = _inputs(given, names, base_dir, [keep] if keep else [])
    with blaming("output"):
        value_file = inputs.reserve(given.output) if given.output else None
    readings = [Reading(value_file, given.pattern, given.decimal, given.column)]
    for number, item in given.constraints.items():
        with blaming("constraints", number):
            file = inputs.reserve(item.output) if item.output else value_file
        readings.append(Reading(file, item.pattern, given.decimal, item.column))
    with blaming("command"):
        command = Command.of(words, names, base_dir, inputs, [each.file for each in readings])
    program = Program(command, space, tuple(readings), inputs)
    with blaming("templates" if inputs.templates else "command"):
        check_formats(program)
    if keep:
        # Not the paths of the files, since a run may be moved before it is resumed.
        scripts = [path.read_bytes() for path in command.files]
        box = space.true_low.tolist(), space.true_high.tolist()
        limits = [(item.min, item.max, item.equals) for item in given.constraints.values()]
        run = repr((seed, words, scripts, box, given.sense, limits, program.digest()))
        program.kept = KeptFolders(keep, hashlib.sha256(run.encode()).hexdigest()[:16])
        with blaming("keep"):
            program.kept.check()
    return program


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
