"""Fitting many models to the same specimens."""

import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bayeslife.arrays import Array
from bayeslife.catalogue.assembly import pooling
from bayeslife.catalogue.model import Model
from bayeslife.data.conditions import central
from bayeslife.data.table import LifeData, checked
from bayeslife.data.units import to_life
from bayeslife.errors import (
    DataError,
    FitError,
    check_choice,
    checked_run,
    positive,
    probability,
    reason,
    warn,
)
from bayeslife.inference.classical.mle import maximum_likelihood, unphysical
from bayeslife.inference.target import SAMPLERS, Target
from bayeslife.models.kernel import Description
from bayeslife.parallel import Workers, cores, mapped, processes
from bayeslife.priors.elicitation import UnplacedBelief
from bayeslife.priors.physical import Physical, PhysicalRange
from bayeslife.priors.statements import Priors, Statements
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.comparison import Candidate, Comparison
from bayeslife.results.posterior import Posterior
from bayeslife.results.restoring import WithOwnPriors, restored_candidate
from bayeslife.results.scoring import backtest
from bayeslife.results.scoring.weights import WEIGHTINGS
from bayeslife.storage import checkpoints, records
from bayeslife.storage.netcdf import Record
from bayeslife.workflows.rehearsal import Rehearsal, targets

_NEEDED = ("bayeslife.inference.nuts.nutpie_sampler", "arviz_stats.base", "scipy.optimize")
# Imports that race in threads can fail halfway.
_importing = threading.Lock()
# Threads keep this many cores busy. A process takes as long to start as about this many models.
_CORES_FOR_THREADS, _MODELS_A_PROCESS = 2, 10


@dataclass(frozen=True)
class _Job:
    """All that the fits of one comparison share."""

    data: LifeData
    statements: Statements
    physical: Physical
    seed: int
    draws: int
    chains: int
    leave_out: Literal["specimen", "batch"]
    folder: checkpoints.Folder
    sampler: str

    def run(
        self, models: list[Model], executor: Workers, progress: bool, words: str
    ) -> list[Candidate]:
        """Each model's fits: from the folder if they are there, and kept in it once they are done."""
        found = {model.name: self._recalled(model) for model in models}
        missing = [model for model in models if found[model.name] is None]
        fitted = self._all_fitted(missing, executor, words, progress)
        found |= {candidate.model.name: candidate for candidate in fitted}
        return [candidate for candidate in found.values() if candidate is not None]

    def _all_fitted(
        self, models: list[Model], executor: Workers, words: str, progress: bool
    ) -> list[Candidate]:
        each: Any = partial(mapped, items=models, description=words, progress=progress)
        if executor is not None:
            return each(self._recorded, executor=executor, finish=self._received)
        # A user's own model stays here: another process might not see the globals that it reads.
        workers = min(cores(), len(models) // _MODELS_A_PROCESS)
        if workers > _CORES_FOR_THREADS and all(records.of_model(m)["kind"] for m in models):
            # Where processes cannot be started or are lost, threads give the same results.
            with suppress(Exception), processes(workers) as pool:
                return self._all_fitted(models, pool, words, progress)
        # NUTS runs outside the interpreter's lock, so one model samples while another is scored.
        return each(self._here, executor=None, threads=min(3, 1 + cores()))

    def _place(self, model: Model) -> Path | None:
        settings = self.physical, self.seed, self.draws, self.chains, self.leave_out, self.sampler
        return checkpoints.place(self.folder, [model], self.data, self.statements.items, *settings)

    def _recalled(self, model: Model) -> Candidate | None:
        if kept := checkpoints.recall(self._place(model)):
            with suppress(DataError):
                return restored_candidate(kept, model, self.data, self.statements)
        return None

    def _recorded(self, model: Model) -> Record:
        """The fits as plain values, which a worker can send back."""
        return self._fitted(model).record()

    def _received(self, model: Model, record: Record) -> Candidate:
        return self._kept(model, restored_candidate(record, model, self.data, self.statements))

    def _here(self, model: Model) -> Candidate:
        return self._kept(model, self._fitted(model))

    def _kept(self, model: Model, result: Candidate) -> Candidate:
        if result.posterior is not None and (place := self._place(model)):
            checkpoints.keep(place, result.record())
        return result

    def _fitted(self, model: Description, fit: Posterior | None = None) -> Candidate:
        """One model's row. Its posterior is sampled here, unless `fit` is given."""
        with _importing:
            for module in _NEEDED:
                # If the fast sampler cannot be imported, the engine says so and takes the other.
                with suppress(Exception):
                    import_module(module)
        # Any failure is caught, a user's formula included: one model must not end a comparison.
        posterior, classical, problems = None, None, []
        fixed = (fit.target.statements if fit else self.statements).fixed
        try:
            if fit is None:
                target = Target.of(model, self.data, self.statements, self.physical, self.sampler)
                fit = Posterior.sampled(model, target, self.seed, self.draws, self.chains)
            fit.loo(self.leave_out)
            _, posterior = fit.caveats, fit
        except UnplacedBelief:
            raise
        except Exception as error:
            problems = [reason(error)]
        try:
            found = ClassicalFit(model, self.data, maximum_likelihood(model, self.data, fixed))
            _ = found.passes_screen, found.trace
            classical = found
            problems += [
                f"The maximum-likelihood estimate is not physical: {fault}."
                for fault in unphysical(found.maximum, self.data)
            ]
        except Exception as error:
            problems.append(reason(error))
        return Candidate(model, posterior, classical, tuple(dict.fromkeys(problems)))


def compare(
    models: Iterable[Model | Posterior],
    data: LifeData,
    priors: Priors = None,
    *,
    seed: int | None = None,
    life: float | str | None = None,
    p: float = 0.05,
    conditions: Mapping[str, Any] | None = None,
    weights: str = "pseudo-bma+",
    prior_weights: Iterable[float] | None = None,
    leave_out: Literal["specimen", "batch"] = "specimen",
    extrapolate: str | Mapping[str, float] | None = None,
    physical: Physical = "auto",
    draws: int = 1000,
    chains: int = 4,
    executor: Workers = None,
    progress: bool = True,
    resume: str | PathLike[str] | None = None,
    sampler: str = "nutpie",
) -> Comparison:
    """Fit several models to the same specimens, rank them, and average their answers.

    Each model is sampled as by `Model.fit`, and also fitted by maximum likelihood. It is scored by how
    well it predicts each specimen from the others (see `Posterior.loo`), and the scores become
    weights. The score measures fit inside the tested range, and cannot tell which model extrapolates
    best.

    Args:
        models: The models to compare, such as `StressLife.grid()`. One that cannot be fitted keeps
            its row in the table and gets no weight. A posterior of these specimens, such as one
            from `from_pymc`, may be listed too, and is not fitted again.
        data: The specimens.
        priors: What you know beyond these tests, as in `Model.fit`. It applies to every model.
        seed: A whole number. The same seed gives the same draws.
        life: The design life for the design loads in the table: text such as "2e6 cycles", or a
            number in the data's unit. If lives are times, it is "100 yr" by default.
        p: The fraction that may fail by that life.
        conditions: The other conditions of those design loads, such as {"temperature": 20}.
        weights: How scores become weights. "pseudo-bma+" makes them proportional to exp(score),
            averaged over resamples of the specimens. "stacking" finds the mixture of models that
            scores best, which is erratic with few specimens and many similar models.
        prior_weights: Each model's weight before the tests, in the order of `models`. They are
            equal by default, and go with "pseudo-bma+" only.
        leave_out: "specimen", or "batch" to score how well a whole new batch is predicted.
        extrapolate: "stress", "temperature" or "length", to refit every model without the tests
            at the lowest stress, the lowest temperature or the longest length, and score how well
            it predicts them. Further levels are left out until there are five specimens, or only
            two levels remain. {"stress": 70} leaves out every test up to 70. The result is in
            `Comparison.backtest`, and does not change the weights.
        physical: The range of load over which life must rise as the load falls, as in `Model.fit`.
        draws: The number of draws kept from each chain.
        chains: The number of independent runs of the sampler for each model.
        executor: A `concurrent.futures` executor or a Dask client to fit the models on. By default
            they are fitted on this machine: in processes if there are 30 or more, none is your own
            and it has over two cores, and otherwise in threads. A script needs no main guard.
        progress: Whether to show a progress bar on a terminal.
        resume: A folder that keeps each finished model, so that an interrupted run can go on.
            With no `seed`, it also keeps the one that the first run drew.
        sampler: Which sampler to use, as in `Model.fit`.

    Returns:
        The ranked models. The result answers every design question with their weighted average.

    Raises:
        FitError: If none of the models can be fitted.

    Example:
        >>> models = [bl.StressLife("weibull"), bl.StressLife("lognormal")]
        >>> study = bl.compare(models, bl.datasets.aramid_ropes(), seed=1)
        >>> len(study.table), round(sum(study.weights.values()), 6)
        (2, 1.0)
        >>> 40 < study.design_load("1 yr").to_sign < 62
        True
    """
    entries = list(models) if isinstance(models, Iterable) else [models]
    given = [entry for entry in entries if isinstance(entry, Posterior)]
    candidates = distinct_models([e.model if isinstance(e, Posterior) else e for e in entries])
    _check_joining(given, checked(data), extrapolate)
    check_choice("sampler", sampler, SAMPLERS)
    check_choice("weighting", weights, WEIGHTINGS)
    shares = _prior_weights(prior_weights, candidates, weights)
    check_choice("thing to leave out", leave_out, ("specimen", "batch"))
    PhysicalRange.of(physical, checked(data))
    probability("p", p)
    if life is not None:
        to_life(life, data.unit)
    job = _Job(
        data,
        Statements.of(priors),
        physical,
        checkpoints.lasting_seed(resume, seed),
        *checked_run(draws, chains),
        leave_out,
        resume,
        sampler,
    )
    beyond = None if extrapolate is None else backtest.left_out(data, extrapolate)
    unfitted = [pooling(entry, ()) for entry in entries if isinstance(entry, Model)]
    if conditions is not None and not isinstance(conditions, Mapping):
        raise DataError(f"conditions must map names to values, not {conditions!r}.")
    question = {"life": life, "p": p, **(conditions or {})}
    if life is not None or conditions:
        bound = [*targets(unfitted, data, job.statements, physical), *(f.target for f in given)]
        _check_question(Rehearsal.of_targets(data, bound), question)
    fitted = job.run(unfitted, executor, progress, "Fitting models")
    if given:
        fitted += [job._fitted(fit.model, fit) for fit in given]
        rows = {row.model.name: row for row in fitted}
        fitted = [WithOwnPriors(**vars(rows[model.name])) for model in candidates]
    scores = (
        None
        if beyond is None
        else _backtest(job, unfitted, beyond, weights, shares, executor, progress)
    )
    comparison = Comparison(fitted, data, job.seed, weights, leave_out, question, scores, shares)
    warn(comparison.warnings)
    return comparison


def fitted_here(
    models: Mapping[Model, float],
    data: LifeData,
    priors: Statements,
    physical: Physical,
    seed: int,
    draws: int,
    chains: int,
) -> Comparison:
    """The comparison of models with these prior weights, fitted in turn and with no warning issued."""
    job = _Job(data, priors, physical, seed, draws, chains, "specimen", None, "nutpie")
    shares, question = {m.name: w for m, w in models.items()}, {"life": None, "p": 0.05}
    fitted = [job._fitted(model) for model in models]
    return Comparison(fitted, data, seed, "pseudo-bma+", "specimen", question, None, shares)


def _check_question(rehearsal: Rehearsal, question: dict[str, Any]) -> None:
    """Refuse now a question that the table could not answer after the fits."""
    scope, used = rehearsal.mixture.scope, rehearsal.mixture.used
    if hasattr(question.get("load_factor"), "ppf"):
        raise DataError(
            "The table's conditions are saved with the fits, so give its load_factor like "
            "{'distribution': 'gumbel', 'cov': 0.1}, or ask the result's design_loads."
        )
    if question["life"] is None:
        # With no life stated, a condition that is left out only costs the table its loads.
        usual = {k: v for k, v in central(scope).items() if k in used and k != "stress"}
        question = usual | question | {"life": 1.0}
        if "stress" not in used:
            return
    if rehearsal.mixture.components:
        rehearsal.design_load(**question)


def _check_joining(fits: list[Posterior], data: LifeData, extrapolate: Any) -> None:
    for fit in fits:
        if fit.data != data:
            raise DataError(f"The fit of {fit.model.name} is of other specimens than these.")
        if extrapolate is not None:
            raise DataError(
                f"extrapolate= refits each model, and {fit.model.name} is sampled already. List "
                "models only, or leave it out."
            )


def _prior_weights(given: Any, models: list[Model], weighting: str) -> dict[str, float] | None:
    if given is None:
        return None
    if weighting != "pseudo-bma+":
        raise DataError(f"prior_weights go with pseudo-bma+, not with {weighting}.")
    listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    shares = [positive("A prior weight", share) for share in given] if listed else []
    if len(shares) != len(models):
        raise DataError(f"prior_weights must list one number for each of the {len(models)} models.")
    return {model.name: share / sum(shares) for model, share in zip(models, shares, strict=True)}


def _backtest(
    job: _Job,
    models: list[Model],
    beyond: Array,
    weighting: str,
    shares: dict[str, float] | None,
    executor: Workers,
    progress: bool,
) -> Record:
    """How each model, and their average by its own weights, predicts the rows that it did not see."""
    kept = job.data[~beyond]
    fitted = replace(job, data=kept).run(models, executor, progress, "Back-testing")
    try:
        nearer = Comparison(fitted, kept, job.seed, weighting, job.leave_out, {}, None, shares)
    except FitError as error:
        problem = f"without the tests left out, {str(error)[0].lower()}{str(error)[1:].rstrip('.')}"
        return {"rows": np.flatnonzero(beyond), "predicted": {}, "weights": {}, "problem": problem}
    refits = {
        name: backtest.Refit(part.kernel, part.theta, part.weight)
        for name, part in zip(nearer.weights, nearer.mixture.components, strict=True)
    }
    return backtest.scored(refits, nearer.mixture.scope, job.data, beyond)


def distinct_models(models: Iterable[Any]) -> list[Model]:
    """The models as a list, if they are models and no two are the same."""
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise DataError("Give a list of one or more models, such as StressLife.grid().")
    by_name: dict[str, Model] = {}
    for model in listed:
        if model.name in by_name:
            raise DataError(
                f"The model {model.name} is listed twice, which would double its weight."
            )
        by_name[model.name] = model
    return listed
