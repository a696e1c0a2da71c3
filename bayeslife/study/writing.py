"""The folder of results."""

import shutil
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

from bayeslife.data.program import LoadProgram
from bayeslife.data.rows import row_programs
from bayeslife.data.table import is_categorical
from bayeslife.errors import DataError
from bayeslife.files import OutputFolder, atomically, is_file
from bayeslife.parallel import Workers
from bayeslife.progress import doing
from bayeslife.report.captions import CAPTIONS
from bayeslife.report.groups import GroupResults
from bayeslife.report.results import Results
from bayeslife.storage import checkpoints
from bayeslife.study.groups import GroupStudy
from bayeslife.study.paths import relocated
from bayeslife.study.running import Study

STUDY_FILE = "study.toml"
_FITS = "fits.nc"
_FILES = ("answers.json", "table.csv", "design_table.csv", "report.html", _FITS)


def run_into(
    study: Study | GroupStudy,
    out: Path,
    command: str,
    show: Callable[[Results | GroupResults], None],
    study_text: str | None = None,
    executor: Workers = None,
    source: Path | None = None,
) -> list[str]:
    """Run a study, `show` its results as soon as they are known, and write them to a folder.

    `source` is the study's own file, which stays. The sentences returned say what became of an
    earlier run's fits, and what the plots could not show.
    """
    study.rehearse()
    folder = OutputFolder(out)
    names = [
        *_FILES,
        *(f"{name}.png" for name in CAPTIONS),
        *[STUDY_FILE] * (study_text is not None),
    ]
    folder.reserve(names)
    unfinished = folder.path / ".unfinished"
    results = study.run(unfinished, executor)
    # From here on the checkpoints hold the fits, so an interruption loses none.
    show(results)
    # A cable's simulations show their own progress.
    spinning = partial(doing, shown=not study.built)
    with spinning("Working out the design table, and saving"):
        # Where a new study file is to be written, the one that is there is the earlier run's.
        own = (
            study_text is None
            and source
            and source.resolve() == (folder.path / STUDY_FILE).resolve()
        )
        try:
            folder.reserve(names)
            aside, remarks = _set_aside(folder, ["beliefs.png", *[STUDY_FILE] * bool(own)]), []
        except DataError as error:
            # A file is open or was changed meanwhile. The folder never holds parts of two runs.
            old, aside, folder = folder.path, None, OutputFolder(folder.unused("new"))
            study_text = study_text and _relocated_text(study_text, old, folder.path)
            remarks = [
                f"{error} The earlier run stays as it was, and this one is in {folder.path}."
            ]
        # The answers and fits first, so that a plot that cannot be drawn loses nothing else.
        folder.write("answers.json", results.json())
        for name, table in results.tables().items():
            folder.write(name, table.to_csv(index=False, lineterminator="\n"))
        if study_text is not None:
            folder.write(STUDY_FILE, study_text)
        if not study.classical:
            with folder.writing(_FITS) as path:
                results.save(path)
        if aside is not None:
            remarks += _dispose_of(aside, study.classical)

    from bayeslife.plots.fonts import fonts_for
    from bayeslife.report.figures import pictures
    from bayeslife.report.page import page

    with spinning("Drawing the plots"), fonts_for(_labels(study)) as lacking:
        drawn = pictures(results)
    for picture in drawn:
        if picture.png is None:
            remarks.append(picture.caption)
        else:
            folder.write(f"{picture.name}.png", picture.png)
    folder.write("report.html", page(results, drawn, command))
    # A classical run leaves what an interrupted sampling has finished.
    if not study.classical:
        checkpoints.clear(unfinished)
    if lacking:
        remarks.append(
            f"No installed font has {lacking[:10]!r}, so plots give such letters by code."
        )
    return remarks


def _set_aside(folder: OutputFolder, staying: list[str]) -> Path | None:
    """Move an earlier run into a subfolder, from which its study still finds its files."""
    aside = folder.set_aside_all_but(staying)
    if aside is not None and is_file(study := aside / STUDY_FILE):
        text = _relocated_text(study.read_text(encoding="utf-8"), folder.path, aside)
        with atomically(study) as temporary:
            temporary.write_bytes(text.encode())
    return aside


def _relocated_text(study_text: str, old: Path, new: Path) -> str:
    return tomli_w.dumps(relocated(tomllib.loads(study_text), old, new))


def _dispose_of(aside: Path, classical: bool) -> list[str]:
    """Remove an earlier run, now that the new one is safe. Sampled fits give way only to others."""
    sampled = is_file(aside / _FITS)
    if sampled and classical:
        return [f"The earlier, sampled run was moved to {aside}."]
    shutil.rmtree(aside, ignore_errors=True)
    return [f"This run has replaced an earlier one in {aside.parent}, with its {_FITS}."] * sampled


def _labels(study: Study | GroupStudy) -> list[str]:
    """The user's words that a plot may show."""
    data = study.data
    groups = [np.unique(column) for column in data.conditions.values() if is_categorical(column)]
    programs = set(row_programs(data)) | {
        value
        for question in study.questions
        for value in question.arguments.values()
        if isinstance(value, LoadProgram)
    }
    names = getattr(study, "series", ())
    return [*names, data.stress_unit, *data.conditions, *map(str, programs), *map("".join, groups)]
