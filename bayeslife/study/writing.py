"""The folder of results."""

import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tomli_w

from bayeslife.data.program import LoadProgram
from bayeslife.data.rows import row_programs
from bayeslife.data.table import is_categorical
from bayeslife.files import OutputFolder, atomically, is_file
from bayeslife.parallel import Workers
from bayeslife.report.advice import for_the_command
from bayeslife.report.captions import CAPTIONS
from bayeslife.report.results import Results
from bayeslife.storage import checkpoints
from bayeslife.study.definition import Study
from bayeslife.study.paths import relocated
from bayeslife.study.running import rehearse, run

STUDY_FILE = "study.toml"
_FITS = "fits.nc"
_DESIGN_TABLE = "design_table.csv"
_FILES = (
    "answers.json",
    "table.csv",
    _DESIGN_TABLE,
    "report.html",
    _FITS,
    *(f"{name}.png" for name in CAPTIONS),
)


def run_into(
    study: Study,
    out: Path,
    command: str,
    show: Callable[[Results], None],
    study_text: str | None = None,
    executor: Workers = None,
    source: Path | None = None,
) -> list[str]:
    """Run a study, write its results to a folder, and `show` them as soon as they are safe.

    `source` is the study's own file, which stays. The sentences returned say what became of an
    earlier run's fits, and what the plots could not show.
    """
    rehearse(study)
    folder = OutputFolder(out)
    folder.reserve([*_FILES, *[STUDY_FILE] * (study_text is not None)])
    unfinished = folder.path / ".unfinished"
    results = run(study, unfinished, executor)
    try:
        # Where a new study file is to be written, the one that is there is the earlier run's.
        remarks = _make_room(folder, study.classical, source if study_text is None else None)
        # The answers and fits first, so that a plot that cannot be drawn loses nothing else.
        folder.write("answers.json", results.json())
        folder.write("table.csv", results.csv())
        if results.design and (loads := results.design.table) is not None:
            folder.write(_DESIGN_TABLE, loads.to_csv(index=False, lineterminator="\n"))
        if study_text is not None:
            folder.write(STUDY_FILE, study_text)
        if not study.classical:
            with folder.writing(_FITS) as path:
                results.fit.save(path)
    finally:
        show(results)

    from bayeslife.plots.fonts import fonts_for
    from bayeslife.report.figures import pictures
    from bayeslife.report.page import page

    with fonts_for(_labels(study)) as lacking:
        drawn = pictures(results)
    for picture in drawn:
        if picture.png is None:
            remarks.append(for_the_command(picture.caption))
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


def _make_room(folder: OutputFolder, classical: bool, source: Path | None) -> list[str]:
    """Clear away an earlier run, so that the folder never holds parts of two."""
    own = source is not None and source.resolve() == (folder.path / STUDY_FILE).resolve()
    staying = ["beliefs.png", *[STUDY_FILE] * own]
    if not folder.holds(_FITS):
        folder.discard_all_but(staying)
        return []
    if classical:
        return [f"The earlier, sampled run was moved to {_set_aside(folder, staying)}."]
    # The old fits go only when the new ones take their place.
    folder.discard_all_but([*staying, _FITS])
    return [f"This run has replaced an earlier one in {folder.path}, with its {_FITS}."]


def _set_aside(folder: OutputFolder, staying: list[str]) -> Path:
    """Move an earlier run into a subfolder, from which its study still finds its files."""
    aside = folder.set_aside_all_but(staying)
    if is_file(study := aside / STUDY_FILE):
        content = relocated(tomllib.loads(study.read_text(encoding="utf-8")), folder.path, aside)
        with atomically(study) as temporary:
            temporary.write_bytes(tomli_w.dumps(content).encode())
    return aside


def _labels(study: Study) -> list[str]:
    """The user's words that a plot may show."""
    data = study.data
    groups = [np.unique(column) for column in data.conditions.values() if is_categorical(column)]
    programs = set(row_programs(data)) | {
        value
        for question in study.questions
        for value in question.arguments.values()
        if isinstance(value, LoadProgram)
    }
    return [data.stress_unit, *data.conditions, *map(str, programs), *map("".join, groups)]
