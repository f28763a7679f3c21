"""One HTML file about a run or a study, which needs no network."""

import os
from pathlib import Path

from rayswarm.engine.storage.files import local_directory, write_atomically
from rayswarm.errors import RunError, unknown_name
from rayswarm.studies import figures as drawing
from rayswarm.studies.figures.style import save
from rayswarm.studies.report.run import run_page
from rayswarm.studies.report.study import study_page
from rayswarm.studies.result import StudyResult
from rayswarm.studies.tables import write_tables


def write_report(directory: str | os.PathLike[str], figures: str | None = None) -> Path:
    """Write `report.html` into the directory of a run or a study, and return its path.

    A study's tables also go to `tables/`, as Markdown, CSV and LaTeX.

    Args:
        figures: With `"svg"` or `"pdf"`, each figure also goes to `figures/`.
    """
    if figures not in (None, "svg", "pdf"):
        raise unknown_name("format", figures, ["svg", "pdf"])
    named = directory
    directory = local_directory(named)
    result = drawing.loaded(directory)
    drawn = drawing.figures(result)
    if isinstance(result, StudyResult):
        tables = result.tables()
        text = study_page(result, drawn, tables)
    else:
        tables, text = {}, run_page(result, drawn)
    write_atomically(directory / "report.html", text.encode())
    try:
        if tables:
            write_tables(tables, directory / "tables")
        for name, figure in drawn.items() if figures else ():
            (directory / "figures").mkdir(exist_ok=True)
            save(figure, directory / "figures" / f"{name}.{figures}", str(figures))
    except OSError as error:
        raise RunError(f"cannot write {error.filename}: {error.strerror}") from None
    return Path(named).expanduser() / "report.html"  # As the caller wrote it.
