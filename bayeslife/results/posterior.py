"""The draws of one model: from its posterior, or from its prior alone."""

import zlib
from dataclasses import asdict, replace
from functools import cached_property
from os import PathLike
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayeslife.arrays import Array
from bayeslife.data.recording import recording, require_single_specimens, single_specimens
from bayeslife.data.rows import row_settings
from bayeslife.data.table import from_columns
from bayeslife.design.caveats import left_out, thin_evidence
from bayeslife.design.components import Component
from bayeslife.design.estimate import Estimate
from bayeslife.design.mixture import Mixture
from bayeslife.design.quantities import Quantity, coefficient
from bayeslife.design.sampled import Sampled
from bayeslife.errors import (
    FitError,
    check_choice,
    checked_run,
    counted,
    probability,
    settled_seed,
    whole,
)
from bayeslife.inference import influence, nuts
from bayeslife.inference.mle import maximum_likelihood
from bayeslife.inference.target import Target
from bayeslife.models.kernel import Description
from bayeslife.models.simulation import replicated_lives
from bayeslife.priors.statements import Statement
from bayeslife.results.display import as_html, as_text
from bayeslife.scoring import loo
from bayeslife.storage import netcdf, records

# Enough for flat priors on a level and a scatter, where all else keeps a proper one.
_LEAST_FAILURES = 3


def _stream(seed: int, model: Description, purpose: str) -> np.random.Generator:
    """Random numbers that do not depend on which other models run, or in what order."""
    return np.random.default_rng([seed, zlib.crc32(f"{model.name} {purpose}".encode())])


class Draws(Sampled):
    """What a posterior and a prior sample share."""

    def __init__(self, model: Description, target: Target, seed: int, theta: Array) -> None:
        self.model, self.data, self.seed = model, target.data, seed
        self.target, self._theta = target, theta
        self.mixture = Mixture(model.name, target.scope, [Component(target.kernel, theta)])

    @property
    def priors(self) -> tuple[Statement, ...]:
        """The prior statements that were given."""
        return self.target.statements.items

    @property
    def physical(self) -> tuple[float, float] | None:
        """The range of load over which life must rise as load falls."""
        loads = self.target.prior.physical
        return None if loads is None else (loads.low, loads.high)

    @cached_property
    def params(self) -> dict[str, float]:
        """The median of each coefficient."""
        return {name: float(np.median(draws)) for name, draws in self._reported.items()}

    def parameter(self, name: str, *, prob: float = 0.9) -> Estimate:
        """One coefficient, with its interval and draws."""
        return self._answer(coefficient(name, self._reported), {}, probability("prob", prob))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each coefficient's median, standard deviation and interval."""
        levels = [0.5, (1 - probability("prob", prob)) / 2, (1 + prob) / 2]
        rows = {
            k: (*np.quantile(draws, levels), draws.std()) for k, draws in self._reported.items()
        }
        table = pd.DataFrame.from_dict(rows, "index", columns=["median", "lower", "upper", "sd"])
        return table[["median", "sd", "lower", "upper"]]

    def describe_priors(self) -> list[str]:
        """The whole prior, in words."""
        return self.target.describe_prior()

    @cached_property
    def _reported(self) -> dict[str, Array]:
        return self.target.kernel.report(self._theta)


class PriorSample(Draws):
    """The result of `model.sample_prior(data)`: the answers before any test."""

    @classmethod
    def drawn(cls, model: Description, target: Target, seed: int | None, draws: int) -> Self:
        """Draw directly, or by NUTS where the prior holds earlier tests."""
        seed, draws = settled_seed(seed), whole("draws", draws, 100)
        rng = _stream(seed, model, "prior")
        if target.statements.earlier:
            theta = nuts.sample(target.without(target.data.count), rng, -(-draws // 4), 4).points
        else:
            theta = target.prior.draws(draws, rng)
        if len(theta) < draws / 10:
            raise FitError(f"Hardly any draw from this prior is physical: {target.prior.physical}.")
        return cls(model, target, seed, theta[:draws])

    def __repr__(self) -> str:
        return "\n".join([f"Prior of {self.model.name}", *self.describe_priors()])


class Posterior(Draws):
    """The result of `model.fit(data)`.

    Attributes:
        diagnostics: R-hat, effective sample size and divergences.
        seed: The seed that repeats the fit.
    """

    def __init__(self, model: Description, target: Target, seed: int, chains: nuts.Chains) -> None:
        super().__init__(model, target, seed, chains.points)
        self.diagnostics, self._chains = chains.diagnostics, chains
        self._loos: dict[str, loo.Loo] = {}

    @classmethod
    def sampled(
        cls, model: Description, target: Target, seed: int | None, draws: int, chains: int
    ) -> Self:
        """Run NUTS."""
        seed, (draws, chains) = settled_seed(seed), checked_run(draws, chains)
        if target.statements.reference and not target.prior.features:
            try:
                needed = _LEAST_FAILURES
                if not target.kernel.narrow_priors:
                    maximum_likelihood(model, target.scope, target.statements.fixed)
                    needed = len(target.prior.space.free)
                if (failures := single_specimens(target.scope).failures) < needed:
                    raise FitError(f"The tests have only {counted(failures, 'failure')}.")
            except FitError as error:
                raise FitError(
                    f"Flat reference priors leave no proper posterior. {error}"
                ) from error
        return cls(
            model, target, seed, nuts.sample(target, _stream(seed, model, "fit"), draws, chains)
        )

    def loo(self, leave_out: Literal["specimen", "batch"] = "specimen") -> loo.Loo:
        """PSIS-LOO and WAIC. A term with too high a Pareto k is replaced by an exact refit."""
        check_choice("thing to leave out", leave_out, ("specimen", "batch"))
        if leave_out not in self._loos:
            score = loo.by_specimen if leave_out == "specimen" else loo.by_batch
            self._loos[leave_out] = score(
                self.target, self._theta, _stream(self.seed, self.model, leave_out)
            )
        return self._loos[leave_out]

    def sensitivity(
        self, life: float | str, p: float = 0.05, **conditions: Any
    ) -> influence.Sensitivity:
        """How much this design load leans on the prior, and how much on the data."""
        return sensitivity_of(self, self.design_load(life, p, **conditions).draws)

    def runout_lives(self, prob: float = 0.9) -> pd.DataFrame:
        """When each runout would have failed: the predictive median and interval beyond its life.

        The index is the row of the data. Infinity means that it would never fail.
        """
        levels = [0.5, (1 - probability("prob", prob)) / 2, (1 + prob) / 2]
        require_single_specimens(self.data, "runout_lives")
        data, rows = self.data, np.flatnonzero(~self.data.failed)
        table = data.to_frame().iloc[rows][[*row_settings(data), data.response]]
        found = np.empty((3, 0))
        if rows.size:
            columns = {name: column[rows] for name, column in row_settings(data).items()}
            survivors = from_columns(
                columns | {"life": data.life[rows], "entry": data.life[rows]},
                data.unit,
                data.stress_unit,
                data.response,
            )
            rng = _stream(self.seed, self.model, "runouts")
            lives = replicated_lives(self.target.kernel, self._theta, survivors, rng)
            found = np.quantile(lives, levels, axis=0, method="nearest")
        return table.assign(predicted=found[0], lower=found[1], upper=found[2])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit with its data, model and priors to a NetCDF file that ArviZ can open too."""
        from bayeslife.inference.export import groups

        record = {
            "holds": "posterior",
            "data": records.of_data(self.data),
            "model": records.of_model(self.model),
            "priors": records.of_priors(self.priors),
            "fit": self._record(),
        }
        netcdf.write(path, record, groups(self.target, self._chains, None))

    def _record(self) -> netcdf.Record:
        return {
            "seed": self.seed,
            "physical": self.physical,
            "sampler": self.target.sampler,
            "theta": self._chains.theta,
            "stats": self._chains.stats,
            "diagnostics": asdict(self.diagnostics),
            "warnings": self.warnings,
            "loo": {unit: asdict(score) for unit, score in self._loos.items()},
            "witness": records.likelihood_probe(self.target.kernel, self.data, self._theta),
        }

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the fit, after what could be mended was."""
        problems = ", and ".join(self.diagnostics.problems)
        found = [f"The sampler is in doubt: {problems}. Raise draws=, or state priors."] * bool(
            problems
        )
        found += recording(self.mixture.scope).caveats
        undecided, conflicts = self._of_the_prior()
        found += undecided
        found += thin_evidence(self.mixture.scope) + left_out(
            self.mixture.scope, self.mixture.used, self.model.ignore
        )
        found += conflicts + influence.repeats(self.target)
        if self.mixture.scope.failures and (unreliable := self.loo().unreliable):
            found.append(
                f"LOO is unreliable for {unreliable} rows (Pareto k above {self.loo().k_limit:.2g}). "
                "Check those specimens, and do not rely on a small difference in elpd."
            )
        return tuple(found)

    def _of_the_prior(self) -> tuple[list[str], list[str]]:
        """Warnings of what it decides, and of where the data contradict it."""
        return (
            influence.decided_by_prior(self.target, self._theta),
            influence.conflicts(self.target, _stream(self.seed, self.model, "conflicts")),
        )

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ expects it, with one log-likelihood term a specimen."""
        from bayeslife.inference.export import groups
        from bayeslife.inference.stack import inference_data

        return inference_data(
            groups(self.target, self._chains, _stream(self.seed, self.model, "lives"))
        )

    @cached_property
    def _log_parts(self) -> tuple[Array, Array]:
        return influence.log_parts(self.target, self._theta)

    def _annotated(
        self, estimate: Estimate, quantity: Quantity, each: list[tuple[Component, Array]]
    ) -> Estimate:
        warnings, notes = [*estimate.warnings, *self.warnings], list(estimate.notes)
        leaning = sensitivity_of(self, estimate.draws)
        report_leaning(leaning, self, notes, warnings)
        notes += physical_notes(self.physical, estimate, quantity)
        return replace(estimate, notes=tuple(notes), warnings=tuple(warnings))

    @property
    def _lines(self) -> list[str]:
        found = self.diagnostics
        checks = f"R-hat {found.r_hat:.3f}, bulk ESS {found.ess_bulk:.0f}, {found.divergent:.2%} divergent."
        return [f"{self.data}.", checks, *self.describe_priors()]

    def _repr_html_(self) -> str:
        return as_html(
            f"Posterior of {self.mixture.title}", self._lines, self.summary(), self.warnings
        )

    def __repr__(self) -> str:
        return as_text(
            f"Posterior of {self.mixture.title}", self._lines, self.summary(), self.warnings
        )


def report_leaning(
    leaning: influence.Sensitivity, fit: Posterior, notes: list[str], warnings: list[str]
) -> None:
    """Add a note if an answer leans on the prior, or a warning if a default prior decides it."""
    if any(warning.startswith("The default prior") for warning in warnings):
        return
    if leaning.decided_by_prior and not fit.priors:
        warnings.append(f"Here {leaning}. {influence.STATE_PRIORS}")
    elif leaning.leans_on_prior:
        notes.append(f"Here {leaning}.")


def physical_notes(
    physical: tuple[float, float] | None, estimate: Estimate, quantity: Quantity
) -> list[str]:
    """What a design load assumed about the physics."""
    if physical is None or not quantity.solves_for:
        return []
    low, high = physical
    below = estimate.lower < quantity.finish(np.array(low))
    reach = " The interval reaches below that range." if below else ""
    return [f"Assumed: life rises as the load falls from {high:g} to {low:g}.{reach}"]


def sensitivity_of(fit: Posterior, draws: Array | None) -> influence.Sensitivity:
    """How much the quantity with these draws leans on the prior, and how much on the data."""
    return influence.sensitivity(np.asarray(draws), fit._log_parts)
