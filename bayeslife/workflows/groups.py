"""The default analysis of several series at once."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from bayeslife.catalogue import Model, StrengthCurve
from bayeslife.data.conditions import varies
from bayeslife.data.series import in_common_units
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import option
from bayeslife.errors import DataError, FitError, check_size, checked_run, reason
from bayeslife.parallel import Workers, mapped
from bayeslife.priors.physical import Physical
from bayeslife.priors.statements import Priors, Statements
from bayeslife.results.comparison import record_of
from bayeslife.results.contrast import Shared
from bayeslife.results.groups import Groups
from bayeslife.storage import checkpoints
from bayeslife.storage.netcdf import Record
from bayeslife.workflows.analyse import FAILURES_FOR_A_FIBRE, each_way, weighted_candidates
from bayeslife.workflows.compare import distinct_models
from bayeslife.workflows.lending import Lending, Series, rough_fits
from bayeslife.workflows.loading import restored


def analyse_groups(
    series: Mapping[str, LifeData],
    priors: Priors = None,
    *,
    borrow: bool = True,
    models: Iterable[Model] | Mapping[Model, float] | None = None,
    length: str | None = None,
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    physical: Physical = "auto",
    executor: Workers = None,
    progress: bool = True,
    resume: str | PathLike[str] | None = None,
) -> Groups:
    """Run the default analysis on several series, which borrow from one another.

    Each series has its own level of strength. Its slope, scatter and bend are drawn towards those of
    the others, as far as the tests show the series to be alike, and so is its choice of model.

    Args:
        series: The specimens of each series, by name. Each needs its unit of life. Lives and loads
            are converted to the units of the first.
        priors: What you know of every one of them, as in `analyse`.
        borrow: False fits each series alone, as `analyse` does.
        models: The models to fit to each, in place of the default ones, or a dictionary of them
            with their weights before the tests. Only `StressLife` and `StrengthCurve` can borrow.
        length: A law of length for every default model, as in `analyse`.
        seed: A whole number. The same seed gives the same result. By default a new one is drawn.
        draws: The number of draws kept from each chain of each model.
        chains: The number of independent runs of the sampler for each model.
        physical: The range of load over which life must rise as the load falls, as in `Model.fit`.
        executor: A `concurrent.futures` executor or a Dask client to fit the series on. By default
            they are fitted on this machine's threads.
        progress: Whether to show a progress bar on a terminal.
        resume: A folder that keeps each finished series, so that an interrupted run can go on.

    Returns:
        The fits by name, with their contrasts and their table. A series that cannot be fitted keeps
        its row there, with the reason.

    Raises:
        DataError: If a series' unit is missing, or cannot be converted to that of the others.
        FitError: If no series can be fitted.

    Example:
        >>> stress = np.repeat([100, 140, 200], 4)
        >>> lives = 2e15 / stress**4 * np.exp(np.random.default_rng(0).normal(0, 0.2, (2, 12)))
        >>> old = bl.LifeData(lives[0], stress, unit="cycles")
        >>> new = bl.LifeData(lives[1], 1.2 * stress, unit="cycles")
        >>> groups = bl.analyse_groups({"old": old, "new": new}, seed=1)
        >>> round(groups.contrast("new", "old", life=5e6).value, 1)
        1.2
    """
    if not isinstance(series, Mapping) or len(series) < 2:
        raise DataError('Give two or more series by name, as in {"old": data, "new": data}.')
    named = {str(name): data for name, data in series.items()}
    if len(named) < len(series):
        raise DataError("Two series have names that are written alike. Rename one.")
    check_size("series", len(named), "The groups")
    # The command passes on the error of a series that it could not read, so that it keeps its row.
    problems = {name: str(data) for name, data in named.items() if isinstance(data, DataError)}
    data = in_common_units({name: each for name, each in named.items() if name not in problems})
    statements, run = _checked(priors, borrow), checked_run(draws, chains)
    seed = checkpoints.lasting_seed(resume, seed)
    jobs, refused = planned(data, seed, statements, physical, length, _weighted(models), borrow)
    problems |= refused
    each_of = partial(_each_of, resume, executor, progress)
    shared: dict[str, Shared] = {}
    if borrow:
        lending = Lending(jobs)
        jobs, shared = lending.settled(each_of(rough_fits, lending.starts(), "Surveying series"))
    fits = {}
    for name, record in each_of(partial(_fitted, *run), jobs, "Fitting series", run).items():
        if "problem" in record:
            problems[name] = record["problem"]
        else:
            fits[name] = restored(record, list(jobs[name].models), name)
    if not fits:
        name, why = next(iter(problems.items()))
        raise FitError(f"No series could be fitted. {name!r}: {why}")
    return Groups({name: data.get(name) for name in named}, fits, problems, shared, seed)


def planned(
    data: Mapping[str, LifeData],
    seed: int,
    priors: Priors | Statements = None,
    physical: Physical = "auto",
    length: str | None = None,
    models: Mapping[Model, float] | None = None,
    borrow: bool = True,
) -> tuple[dict[str, Series], dict[str, str]]:
    """Each series with its models; and for any that no default model suits, the reason."""
    chosen, problems, statements = {}, {}, Statements.of(priors)
    for name, each in data.items():
        try:
            chosen[name] = models or weighted_candidates(each, length, statements.items)
        except DataError as error:
            problems[name] = str(error)
    # Seeded by its name, so that a series' draws do not depend on its place.
    return {
        name: Series(data[name], own, statements, physical, seed + zlib.crc32(name.encode()))
        for name, own in (_matched(chosen, data) if borrow and not models else chosen).items()
    }, problems


def _checked(priors: Priors, borrow: Any) -> Statements:
    statements = Statements.of(priors)
    if not isinstance(borrow, bool):
        raise DataError(f"{option('borrow')} is true or false, not {borrow!r}.")
    if statements.earlier:
        raise DataError(
            "Earlier tests would give every series their level. Add them as one more series."
        )
    if borrow and statements.reference:
        raise DataError(f"Flat priors leave nothing to borrow by. Give {option('borrow', False)}.")
    return statements


def _weighted(models: Any) -> dict[Model, float]:
    if models is None:
        return {}
    weights = models if isinstance(models, Mapping) else dict.fromkeys(distinct_models(models), 1)
    return {model: weights[model] / sum(weights.values()) for model in distinct_models(weights)}


def _matched(
    chosen: Mapping[str, Mapping[Model, float]], data: Mapping[str, LifeData]
) -> dict[str, Mapping[Model, float]]:
    """Each series with the models of the best-tested one of its kind, so that it can borrow them.

    A series too small to show whether it is a steel or a fibre counts as a steel if any other does.
    """

    def layout(name: str) -> tuple[Any, ...]:
        each = data[name]
        varied = {key for key in each.conditions if key != "stress" and varies(each, key)}
        return frozenset(varied), each.stress is None, each.program is None

    def learnt(name: str) -> bool:
        return any(model.law_of_load == "drifting" for model in chosen[name])

    def telling(name: str) -> bool:
        return data[name].failures >= FAILURES_FOR_A_FIBRE and varies(data[name], "stress")

    best: dict[tuple[Any, ...], str] = {}
    for name in sorted(chosen, key=lambda n: (telling(n), learnt(n), data[n].failures)):
        best[layout(name), telling(name) and learnt(name)] = best[layout(name), None] = name
    found = {
        name: chosen[best[layout(name), learnt(name) if telling(name) else None]]
        if data[name].failures > 1
        else own
        for name, own in chosen.items()
    }
    # With no effects it is all one where they act, so such a series takes every way that others do.
    curves = [m for n in found if layout(n)[0] for m in found[n] if isinstance(m, StrengthCurve)]
    ways = list(dict.fromkeys(m.effects_on for m in curves))
    for name in (name for name in found if ways and not layout(name)[0]):
        found[name] = each_way(found[name], ways)
    return found


def _fitted(draws: int, chains: int, series: Series) -> Record:
    """The record of one series' comparison, or the reason why there is none."""
    try:
        fit = series.fitted(draws, chains)
    except Exception as error:
        return {"problem": reason(error)}
    return record_of(fit)


def _each_of(
    folder: checkpoints.Folder,
    executor: Workers,
    progress: bool,
    task: Callable[[Series], Record],
    jobs: Mapping[str, Series],
    words: str,
    run: tuple[int, ...] = (),
) -> dict[str, Record]:
    """A task's record for each series: from the folder if it is there, and kept in it once done."""

    def place(series: Series) -> Path | None:
        settings = list(series.models.values()), series.physical, series.seed, run
        return checkpoints.place(folder, series.models, series.data, series.priors.items, *settings)

    def kept(series: Series, record: Record) -> Record:
        if "problem" not in record and (path := place(series)):
            checkpoints.keep(path, record)
        return record

    found: dict[str, Any] = {name: checkpoints.recall(place(own)) for name, own in jobs.items()}
    missing = {name: series for name, series in jobs.items() if found[name] is None}
    done = mapped(task, missing.values(), executor, words, progress=progress, finish=kept)
    return found | dict(zip(missing, done, strict=True))
