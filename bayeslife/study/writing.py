"""The folder of results."""

from collections.abc import Callable
from pathlib import Path

from bayeslife.files import OutputFolder
from bayeslife.parallel import Workers
from bayeslife.report.captions import CAPTIONS
from bayeslife.report.results import Results
from bayeslife.storage import checkpoints
from bayeslife.study.definition import Study
from bayeslife.study.running import rehearse, run

STUDY_FILE = "study.toml"
_FILES = (
    "answers.json",
    "table.csv",
    "report.html",
    "fits.nc",
    *(f"{name}.png" for name in CAPTIONS),
)


def run_into(
    study: Study,
    out: Path,
    command: str,
    show: Callable[[Results], None],
    study_text: str | None = None,
    executor: Workers = None,
) -> None:
    """Run a study, `show` its results as soon as they are known, and write them to a folder."""
    rehearse(study)
    folder = OutputFolder(out)
    folder.reserve([*_FILES, *[STUDY_FILE] * (study_text is not None)])
    unfinished = out / ".unfinished"
    results = run(study, unfinished, executor)
    show(results)

    from bayeslife.report.figures import pictures
    from bayeslife.report.page import page

    contents: dict[str, str | bytes] = {"answers.json": results.json(), "table.csv": results.csv()}
    if study_text is not None:
        contents[STUDY_FILE] = study_text
    # The answers and fits first, so that a plot that cannot be drawn loses nothing else.
    for name, content in contents.items():
        folder.write(name, content)
    if not study.classical:
        with folder.writing("fits.nc") as path:
            results.fit.save(path)
    drawn = pictures(results)
    shown: dict[str, str | bytes] = {f"{picture.name}.png": picture.png for picture in drawn}
    shown["report.html"] = page(results, drawn, command)
    for name, content in shown.items():
        folder.write(name, content)
    folder.discard_all_but(
        [*contents, *shown, STUDY_FILE, "beliefs.png", *["fits.nc"] * (not study.classical)]
    )
    checkpoints.clear(unfinished)
