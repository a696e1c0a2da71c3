"""Simulated runs of a test plan, and what each estimator makes of them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayeslife.answers import quantities
from bayeslife.answers.posing import load_quantity, posed
from bayeslife.answers.predictive import PredictiveSearch
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.question import Question
from bayeslife.answers.trials import Trial
from bayeslife.arrays import Array
from bayeslife.catalogue.damage import Coleman
from bayeslife.catalogue.model import Model
from bayeslife.catalogue.stress_life import StressLife
from bayeslife.data.conditions import varies
from bayeslife.data.table import LifeData
from bayeslife.errors import DataError, FitError
from bayeslife.inference.classical.lines import (
    METHODS,
    Line,
    Regression,
    from_v,
    to_v,
    weibull_limit,
)
from bayeslife.inference.classical.mle import maximum_likelihood
from bayeslife.inference.target import Target
from bayeslife.models.simulation import lives_at
from bayeslife.priors.statements import Statements
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.posterior import Posterior

ESTIMATORS = ("mle", *METHODS, "bayes")
_NO_LINE = (
    "Least squares takes no runouts, and needs a life limit that keeps rising as the load falls.",
    "Maximum likelihood needs failures at two loads, and a line that reaches the design life.",
)
_DRAWS, _CHAINS = 1000, 2
_AS_LOAD_LAW = {"inverse_power": "power", "power": "power", "exponential": "exponential"}


@dataclass(frozen=True)
class DesignGoal:
    """The answer that a plan is for, with its conditions.

    It is the design load for a `life`. With none, it is the life, or the strength, by which the
    fraction `p` fails.
    """

    life: float | None
    p: float
    at: Mapping[str, Any]
    tested: tuple[float, float]

    @np.errstate(all="ignore")
    def answers(self, trial: Trial, theta: Array) -> Array:
        """The true answer for each set of parameters, with 0 where nothing is safe."""
        if self.life is None:
            return lives_at(trial.kernel.at(theta, self.at), np.array(self.p))[:, 0]
        found = quantities.design_loads(
            trial.kernel, theta, self.at, self.life, self.p, self.tested
        )
        return np.nan_to_num(found)

    def risks(self, trial: Trial, theta: Array, signed: Array) -> Array:
        """The true probability of failure at the answer that was signed for each row of `theta`."""
        if self.life is None:
            with np.errstate(all="ignore"):
                lives = trial.kernel.at(theta, self.at)
                return np.exp(lives.log_cdf(np.log(signed)[:, None]))[:, 0]
        at = {**self.at, "stress": signed[:, None]}
        return quantities.risks(trial.kernel, theta, at, self.life)[:, 0]

    def put(self, fit: ClassicalFit | Posterior) -> dict[str, Any]:
        """The conditions to ask this fit with: the question's, less those that its model ignores."""
        return {name: value for name, value in self.at.items() if name not in fit.model.ignore}


def planned_quantity(
    scope: LifeData, life: float | str | None, p: float, given: Mapping[str, Any]
) -> Quantity:
    """The question of a `DesignGoal`, as a fit of these tests answers it."""
    if life is not None:
        return load_quantity(scope, life, p, 1.0, given)
    ask = "life_quantile" if scope.response == "life" else "design_strength"
    return posed(scope, Question(ask, {**given, "p": p}))[0]


@dataclass(frozen=True)
class Runs:
    """Simulated runs of a plan, one for each row of parameters in `theta`.

    Calling it makes the runs, and gives a row for each run, model and estimator.
    """

    trial: Trial
    theta: Array
    seed: np.random.SeedSequence
    question: DesignGoal
    models: tuple[Model, ...]
    estimators: tuple[str, ...]
    statements: Statements

    def __call__(self) -> pd.DataFrame:
        trial, question, rng = self.trial, self.question, np.random.default_rng(self.seed)
        lives, ends = trial.lives(self.theta, rng), trial.ends[trial.group]
        distinct, index = np.unique(self.theta, axis=0, return_inverse=True)
        truth, times = question.answers(trial, distinct)[index.ravel()], np.minimum(lives, ends)
        shared = {"truth": truth, "machine_time": times.sum(axis=1), "duration": times.max(axis=1)}
        if trial.response == "strength":
            shared |= dict.fromkeys(("machine_time", "duration"), np.full(len(lives), np.nan))
        shared["runouts"] = (lives >= ends).mean(axis=1)
        frames = []
        for model in self.models:
            for estimator, found in self._estimates(model, lives, truth, rng).items():
                risk = question.risks(trial, self.theta, found["load"].to_numpy(float))
                # A load of zero is a refusal to sign, which breaks nothing.
                risk = np.where(found["load"] == 0, 0.0, np.nan_to_num(risk, nan=1.0))
                names = {"model": model.name, "estimator": estimator}
                delivered = {"delivered": np.where(np.isnan(found["load"]), np.nan, risk)}
                frames.append(found.assign(**names, **delivered, **shared))
        return pd.concat(frames)

    def _estimates(
        self, model: Model, lives: Array, truth: Array, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        found = {}
        for estimator in self.estimators:
            if estimator == "bayes":
                each = _tried(partial(self._sampled, model, run, rng) for run in lives)
                found["posterior"] = each
                found["predictive"] = each[["note"]].assign(load=each["predictive"])
            elif self.question.life and is_line(self.trial, self.question, model, estimator):
                law = _AS_LOAD_LAW[getattr(model, "law", "")]
                line = self._line(law, lives, estimator)
                with np.errstate(all="ignore"):
                    load = from_v(law, line.v(math.log(self.question.life)))
                    limit = np.exp(line.log_life(to_v(law, truth)))
                found[estimator] = pd.DataFrame({"load": load, "life_limit": limit})
                found[estimator]["note"] = np.where(
                    np.isnan(load), _NO_LINE[estimator == "mle"], ""
                )
            elif estimator == "mle":
                runs = zip(lives, truth, strict=True)
                found[estimator] = _tried(partial(self._classical, model, *run) for run in runs)
        return {
            name: frame.drop(columns="predictive", errors="ignore") for name, frame in found.items()
        }

    def _line(self, law: str, lives: Array, estimator: str) -> Line:
        group, p = self.trial.group, self.question.p
        v, ends = to_v(law, self.trial.settings["stress"][group]), self.trial.ends[group]
        with np.errstate(all="ignore"):
            if estimator == "mle":
                return weibull_limit(v, np.log(np.minimum(lives, ends)), lives < ends, p)
            return Regression.of(v, np.where(lives < ends, np.log(lives), np.nan)).limit(
                p, estimator
            )

    def _classical(self, model: Model, lives: Array, truth: float) -> dict[str, float]:
        question, data = self.question, self.trial.recorded(lives)
        fit = ClassicalFit(model, data, maximum_likelihood(model, data, {}))
        given, (kernel, theta) = question.put(fit), fit.mixture.points(1)
        quantity = planned_quantity(fit.mixture.scope, question.life, question.p, given)
        load = fit.mixture.value(quantity, given)
        if question.life is None:
            if not 0 < load < math.inf:
                raise FitError("The fitted model has no valid answer under these conditions.")
            return {"load": load}
        at = fit.mixture.conditions(kernel, given, quantity)
        if math.isnan(load):
            raise FitError("No load is safe under the fitted curve.")
        limit = quantities.log_life(kernel, theta, at | {"stress": truth or math.nan}, question.p)
        return {"load": load, "life_limit": float(np.exp(np.minimum(limit[0], 700)))}

    def _sampled(self, model: Model, lives: Array, rng: np.random.Generator) -> dict[str, float]:
        question, seed = self.question, int(rng.integers(2**31))
        target = Target.of(model, self.trial.recorded(lives), self.statements, "auto")
        fit = Posterior.sampled(model, target, seed, _DRAWS, _CHAINS)
        if not fit.diagnostics.usable:
            raise FitError("The sampler's chains are not usable.")
        given = question.put(fit)
        quantity = planned_quantity(fit.mixture.scope, question.life, question.p, given)
        loads = fit.mixture.components[0].values(
            quantity, fit.mixture.conditions(target.kernel, given, quantity)
        )
        load, lower, upper = np.quantile(quantity.finished(loads), [0.5, 0.05, 0.95])
        search = PredictiveSearch.of(fit.mixture.asked(given, quantity), quantity)
        predictive = search.load() if question.life else search.predicted(loads, -math.inf).value
        return {"load": load, "lower": lower, "upper": upper, "predictive": predictive}


def _tried(fits: Iterable[Callable[[], dict[str, float]]]) -> pd.DataFrame:
    """Call each fit, and give a row for each. One that fails has no numbers, and a note of why."""
    rows: list[dict[str, Any]] = []
    for fit in fits:
        try:
            rows.append({**fit(), "note": ""})
        except DataError as error:
            rows.append({"note": str(error)})
    return pd.DataFrame(
        rows, columns=["load", "lower", "upper", "life_limit", "predictive", "note"]
    )


def is_line(trial: Trial, question: DesignGoal, model: Model, estimator: str) -> bool:
    """Whether this estimator just fits a straight line, so that all runs can be fitted at once."""
    layout: LifeData = trial.layout
    others = {name: column for name, column in trial.settings.items() if name != "stress"}
    plain = (
        question.life is not None
        and trial.steady
        and varies(layout, "stress")
        and layout.specimens > 2
        and "batch" not in layout.conditions
        and "after" not in question.at
        and all((column == question.at.get(name)).all() for name, column in others.items())
        and getattr(model, "law", "") in _AS_LOAD_LAW
    )
    if not plain or estimator in METHODS:
        return plain
    straight = type(model) is StressLife and (model.scale, model.shape) == ("linear", "constant")
    weibull = getattr(model, "family", "") == "weibull" and not model.fixed and not model.ignore
    return (
        estimator == "mle" and weibull and not model.length and (straight or type(model) is Coleman)
    )
