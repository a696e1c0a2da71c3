"""Fitting many models to the same specimens."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from bayeslife import __version__
from bayeslife.api import checkpoints, loading, records
from bayeslife.api.classical import ClassicalFit
from bayeslife.api.comparison import Candidate, Comparison
from bayeslife.api.models import Model, checked
from bayeslife.api.posterior import Posterior, settled_seed
from bayeslife.comparison.weights import WEIGHTINGS
from bayeslife.data.table import LifeData
from bayeslife.data.units import to_life
from bayeslife.errors import DataError, check_choice, probability, warn, whole
from bayeslife.inference.mle import maximum_likelihood
from bayeslife.priors.physical import Physical, PhysicalRange
from bayeslife.priors.statements import Priors, Statements
from bayeslife.progress import tracked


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
    folder: Path | None

    def __call__(self, model: Model) -> Candidate:
        described = records.of_model(model)
        # A user's own model is never recalled: nothing tells whether its code has changed.
        if self.folder is None or described["kind"] is None:
            return self._fitted(model)
        key = {
            "version": __version__,
            "model": described,
            "data": records.of_data(self.data),
            "priors": records.of_priors(self.statements.items),
            "settings": [self.physical, self.seed, self.draws, self.chains, self.leave_out],
        }
        kept = checkpoints.recall(self.folder, key)
        if kept is not None:
            with suppress(DataError):
                return loading.candidate(kept, model, self.data, self.statements)
        candidate = self._fitted(model)
        if candidate.posterior is not None:
            checkpoints.keep(self.folder, key, candidate.record())
        return candidate

    def _fitted(self, model: Model) -> Candidate:
        # Any failure is caught, a user's formula included: one model must not end a comparison.
        posterior, classical, problems = None, None, []
        try:
            target = model._target(self.data, self.statements, self.physical)
            fit = Posterior.sampled(model, target, self.seed, self.draws, self.chains)
            fit.loo(self.leave_out)
            problems, posterior = list(fit.warnings), fit
        except Exception as error:
            problems = [_reason(error)]
        try:
            found = ClassicalFit(
                model, self.data, maximum_likelihood(model, self.data, self.statements.fixed)
            )
            _ = found.passes_screen, found.trace
            classical = found
            problems += [f"By maximum likelihood: {warning}" for warning in found._unphysical]
        except Exception as error:
            problems.append(_reason(error))
        return Candidate(model, posterior, classical, tuple(dict.fromkeys(problems)))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


def compare(
    models: Iterable[Model],
    data: LifeData,
    priors: Priors = None,
    *,
    seed: int | None = None,
    life: float | str | None = None,
    p: float = 0.05,
    conditions: Mapping[str, Any] | None = None,
    weights: str = "pseudo-bma+",
    leave_out: Literal["specimen", "batch"] = "specimen",
    physical: Physical = "auto",
    draws: int = 1000,
    chains: int = 4,
    progress: bool = True,
    resume: str | PathLike[str] | None = None,
) -> Comparison:
    """Fit each model by NUTS and by maximum likelihood, rank them by LOO, and weight them.

    `priors`, `seed`, `physical`, `draws` and `chains` are those of `Model.fit`.

    Args:
        models: The candidates. One that cannot be fitted keeps its row and gets no weight.
        data: The specimens.
        life: The design life of the table's design loads: "100 yr" if lives are times.
        p: The fraction that may fail by then.
        conditions: Their other conditions, such as {"temperature": 20}.
        weights: "pseudo-bma+" or "stacking".
        leave_out: "specimen", or "batch" to score how well a new batch is predicted.
        resume: A folder that keeps each finished model, so that an interrupted run can go on.
        progress: Whether to show a progress bar on a terminal.
    """
    candidates = distinct_models(models)
    check_choice("weighting", weights, WEIGHTINGS)
    check_choice("thing to leave out", leave_out, ("specimen", "batch"))
    PhysicalRange.of(physical, checked(data))
    probability("p", p)
    if life is not None:
        to_life(life, data.unit)
    job = _Job(
        data,
        Statements.of(priors),
        physical,
        settled_seed(seed),
        whole("draws", draws, 100),
        whole("chains", chains, 2),
        leave_out,
        None if resume is None else Path(resume),
    )
    # Here and not in the threads, where imports that race can fail halfway.
    for module in ("bayeslife.inference.sampler", "arviz_stats.base", "scipy.optimize.elementwise"):
        import_module(module)
    # NUTS runs outside the interpreter's lock, so one model samples while another is scored.
    pool = ThreadPoolExecutor(min(3, 1 + (os.cpu_count() or 1)))
    try:
        futures = [pool.submit(job, model) for model in candidates]
        for _ in tracked(as_completed(futures), len(futures), "Fitting models", shown=progress):
            pass
    finally:
        pool.shutdown(cancel_futures=True)
    question = {"life": life, "p": p, **(conditions or {})}
    comparison = Comparison(
        [f.result() for f in futures], data, job.seed, weights, leave_out, question
    )
    warn(comparison.warnings)
    return comparison


def distinct_models(models: Iterable[Model]) -> list[Model]:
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
