"""The draws of one model: from its posterior, or from its prior alone."""

import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from os import PathLike
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayeslife.answers.components import Asked, Component
from bayeslife.answers.estimate import Estimate
from bayeslife.answers.evidence import checks_on, of_evidence
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.quantities import Quantity, coefficient
from bayeslife.answers.sampled import Sampled
from bayeslife.arrays import Array, evenly
from bayeslife.data.cycles import mean_in
from bayeslife.data.recording import require_single_specimens, single_specimens
from bayeslife.data.rows import row_settings
from bayeslife.data.table import from_columns
from bayeslife.doubts.caveat import Caveat, doubt
from bayeslife.errors import (
    DataError,
    FitError,
    check_choice,
    checked_run,
    counted,
    probability,
    settled_seed,
    whole,
)
from bayeslife.inference import influence
from bayeslife.inference.classical.mle import maximum_likelihood
from bayeslife.inference.nuts import runs
from bayeslife.inference.target import Target
from bayeslife.models.kernel import Description
from bayeslife.models.simulation import replicated_lives
from bayeslife.priors.statements import Statement
from bayeslife.results.display import Shown, Table
from bayeslife.results.scoring import loo
from bayeslife.storage import netcdf, records

# Enough for flat priors on a level and a scatter, where all else keeps a proper one.
_LEAST_FAILURES = 3
EXPORTED_PRIOR_DRAWS = 2000


def _stream(seed: int, model: Description, purpose: str) -> np.random.Generator:
    """Random numbers that do not depend on which other models run, or in what order."""
    return np.random.default_rng([seed, zlib.crc32(f"{model.name} {purpose}".encode())])


class Draws(Sampled):
    """Draws of one model's parameters: the part that a posterior and a prior sample share."""

    def __init__(self, model: Description, target: Target, seed: int, theta: Array) -> None:
        self.model, self.data, self.seed = model, target.data, seed
        self.target, self._theta = target, theta
        self.mixture = Mixture(model.name, target.scope, [Component(target.kernel, theta)])

    @property
    def priors(self) -> tuple[Statement, ...]:
        """The beliefs, earlier tests and other statements that were given as `priors=`."""
        return self.target.statements.items

    @property
    def physical(self) -> tuple[float, float] | None:
        """The lowest and highest load between which life must rise as the load falls, or None."""
        loads = self.target.prior.physical
        return None if loads is None else (loads.low, loads.high)

    @cached_property
    def params(self) -> dict[str, float]:
        """The median of each coefficient over the draws, by name, in the data's units."""
        return {name: float(np.median(draws)) for name, draws in self._reported.items()}

    def parameter(self, name: str, *, prob: float = 0.9) -> Estimate:
        """One of the model's coefficients, with its uncertainty.

        Args:
            name: The coefficient's name, as in `params`.
            prob: The probability that the interval holds the true value.

        Returns:
            Its median, credible interval and draws, in the data's units.
        """
        return self._answer(coefficient(name, self._reported), {}, probability("prob", prob))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """A table of all the model's coefficients.

        Args:
            prob: The probability that each interval holds the true value.

        Returns:
            A row for each coefficient, in the data's units: its `median`, its standard deviation
            `sd`, and its credible interval from `lower` to `upper`.
        """
        levels = [0.5, (1 - probability("prob", prob)) / 2, (1 + prob) / 2]
        rows = {
            k: (*np.quantile(draws, levels), draws.std()) for k, draws in self._reported.items()
        }
        table = pd.DataFrame.from_dict(rows, "index", columns=["median", "lower", "upper", "sd"])
        return table[["median", "sd", "lower", "upper"]]

    def describe_priors(self) -> list[str]:
        """Say what was assumed before the tests.

        Returns:
            Sentences that describe the whole prior, with its defaults and its physical range.
        """
        return self.target.describe_prior()

    @cached_property
    def _reported(self) -> dict[str, Array]:
        return self.target.kernel.report(self._theta)


class PriorSample(Draws):
    """What the priors alone imply, before any test. `Model.sample_prior` returns it.

    It answers the same questions as a `Posterior`.

    Attributes:
        model: The model.
        data: The specimens that gave it its units and its range.
        seed: The seed that repeats the draws.
    """

    @classmethod
    def drawn(cls, model: Description, target: Target, seed: int | None, draws: int) -> Self:
        """For `Model.sample_prior`, which is the way to call it: draw from a prior.

        Args:
            model: The model.
            target: The model bound to its specimens and priors.
            seed: The seed, or None for a new one.
            draws: The number of draws.

        Returns:
            The sample. It is drawn directly, unless the prior holds earlier tests and needs the
            sampler.
        """
        seed, draws = settled_seed(seed), whole("draws", draws, 100)
        rng = _stream(seed, model, "prior")
        if target.statements.earlier:
            theta = runs.sample(target.without(target.data.count), rng, -(-draws // 4), 4).points
        else:
            theta = target.prior.draws(draws, rng)
        if len(theta) < draws / 10:
            raise FitError(f"Hardly any draw from this prior is physical: {target.prior.physical}.")
        return cls(model, target, seed, theta[:draws])

    def _doubts(self) -> Iterable[Caveat]:
        return [doubt("prior_only")]

    def __repr__(self) -> str:
        return "\n".join([f"Prior of {self.model.name}", *self.describe_priors()])


class Posterior(Draws, Shown):
    """A Bayesian fit of one model. `Model.fit` returns it.

    It holds some thousands of draws, each a set of parameters that agrees with the tests and the
    priors. Every question is answered for each draw, and the spread of those answers is the
    uncertainty. Print it to see the coefficients, the priors and any warnings.

    Attributes:
        model: The model that was fitted.
        data: The specimens.
        diagnostics: The checks of the sampler's draws.
        seed: The seed that repeats the fit.
    """

    _SAMPLER = "sampler"

    def __init__(self, model: Description, target: Target, seed: int, chains: runs.Chains) -> None:
        super().__init__(model, target, seed, chains.points)
        self.diagnostics, self._chains = chains.diagnostics, chains
        self._loos: dict[str, loo.Loo] = {}
        self.mixture = replace(
            self.mixture,
            narrow="one_law" if "stress" in target.kernel.conditions else "one_model",
            checks=checks_on(target.kernel, self.data)
            | {"sampler", *["prior"] * (not target.imported)},
        )

    @classmethod
    def sampled(
        cls, model: Description, target: Target, seed: int | None, draws: int, chains: int
    ) -> Self:
        """For `Model.fit`, which is the way to call it: run the sampler.

        Args:
            model: The model.
            target: The model bound to its specimens and priors.
            seed: The seed, or None for a new one.
            draws: The number of draws kept from each chain.
            chains: The number of independent runs of the sampler.

        Returns:
            The fit. Its warnings have not been issued.
        """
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
            model, target, seed, runs.sample(target, _stream(seed, model, "fit"), draws, chains)
        )

    def describe_priors(self) -> list[str]:
        """Say what was assumed before the tests.

        Returns:
            Sentences that describe the whole prior, and the share that the tests leave to each view
            of a pool.
        """
        return self.target.describe_prior(self._chains.stats.get("view"))

    def loo(self, leave_out: Literal["specimen", "batch"] = "specimen") -> loo.Loo:
        """Score how well the model predicts each specimen from all the others.

        This is leave-one-out cross-validation (LOO). Earlier tests in the priors are not scored.

        Args:
            leave_out: "specimen", or "batch" to score how well each whole batch is predicted from
                the other batches.

        Returns:
            The scores. Their sum is `elpd`, and of two models of the same specimens the one with
            the higher sum predicts better.
        """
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
        """How much a design load leans on the prior, and how much on the tests.

        It cannot see the effect of the physical range. To test that, refit with another
        `physical=`.

        Args:
            life: The design life: text such as "100 yr" or "2e6 cycles", or a number in the data's
                unit.
            p: The fraction of specimens that may fail, such as 0.05 for 5%.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            The two sensitivities of the log of the design load. Above 0.05 is sensitive.

        Raises:
            DataError: If the prior is that of your own PyMC model, which is not known here.
        """
        require_known_prior(self)
        return sensitivity_of(self, self.design_load(life, p, **conditions).draws)

    def sample_prior(self, draws: int = 8000) -> PriorSample:
        """Draw from this fit's priors alone, to see what they implied before the tests.

        Args:
            draws: The number of draws.

        Returns:
            The sample, which answers and is plotted as the fit is.

        Raises:
            DataError: If the prior is flat, or is that of your own PyMC model.
        """
        require_known_prior(self)
        return PriorSample.drawn(self.model, self.target, self.seed, draws)

    def runout_lives(self, prob: float = 0.9) -> pd.DataFrame:
        """Predict when each runout would have failed, had its test gone on.

        Args:
            prob: The probability that each interval holds the life.

        Returns:
            A row for each row of runouts, indexed by its place in the data. Beside its conditions
            and the life it reached are the median life `predicted` for it, and the interval from
            `lower` to `upper`. These count from the start of the test, in the data's unit. Infinity
            means that it would never fail.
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
        """Write the fit, with its data, model and priors, to a NetCDF file.

        `bayeslife.load` opens the file again, and so does ArviZ.

        Args:
            path: The file to write, such as "fit.nc". An existing one is replaced.
        """
        record = {
            "holds": "posterior",
            "data": records.of_data(self.data),
            "model": records.of_model(self.model),
            "priors": records.of_priors(self.priors),
            "fit": self._record(),
        }
        netcdf.write(path, record, self._groups(None))

    def _record(self) -> netcdf.Record:
        return {
            "seed": self.seed,
            "physical": self.physical,
            "sampler": self.target.sampler,
            "theta": self._chains.theta,
            "stats": self._chains.stats,
            "diagnostics": asdict(self.diagnostics),
            "caveats": [asdict(caveat) for caveat in self.caveats],
            "loo": {unit: asdict(score) for unit, score in self._loos.items()},
            "witness": records.likelihood_probe(self.target.kernel, self.data, self._theta),
        }

    def _restore_caveats(self, stored: Sequence[netcdf.Record] | None) -> None:
        """Take the caveats of a record. If it has none, they are worked out when first wanted."""
        if stored is not None:
            self._caveats = tuple(Caveat(**caveat) for caveat in stored)

    def _doubts(self) -> Iterable[Caveat]:
        if problems := self.diagnostics.problems:
            yield doubt(self._SAMPLER, problems=problems)
        yield from of_evidence(self.mixture, self.data, self.model.ignore)
        yield from self._of_the_prior()
        yield from influence.unweighed(self.target, self._chains)
        yield from influence.repeats(self.target)
        yield from influence.overridden(self.target, self.model.fixed)
        if self.mixture.scope.failures and (unreliable := self.loo().unreliable):
            yield doubt("unreliable_loo", rows=int(unreliable), limit=float(self.loo().k_limit))

    def _of_the_prior(self) -> list[Caveat]:
        """Where the prior decides the fit, and where the tests contradict it."""
        return [
            *influence.decided_by_prior(self.target, self._theta),
            *influence.conflicts(self.target, _stream(self.seed, self.model, "conflicts")),
        ]

    @cached_property
    def idata(self) -> Any:
        """The draws in the form that the installed ArviZ takes, for its plots and checks.

        It holds the coefficients and replicated lives, both after the tests and under the prior
        alone, and one log-likelihood term for each specimen. A flat prior has no draws.
        """
        from bayeslife.inference.stack import inference_data

        return inference_data(self._groups(_stream(self.seed, self.model, "lives")))

    def _groups(self, rng: np.random.Generator | None) -> dict[str, Any]:
        """The groups by ArviZ's names; with replicated lives if there is an `rng` to draw them."""
        from bayeslife.inference import export

        kernel, theta, before = self.target.kernel, self._chains.theta, None
        groups = {
            "posterior": export.by_draw(kernel.report(theta)),
            "sample_stats": export.sample_stats(self._chains.stats),
        }
        if not self.target.imported:
            log_prior = self._log_parts[0].reshape(theta.shape[:2])
            groups["log_prior"] = export.by_draw({"prior": log_prior})
        # Saving never waits for the sampler, which a prior with earlier tests needs.
        if rng is not None or not self.target.statements.earlier:
            with suppress(DataError, FitError):
                drawn = self.sample_prior(EXPORTED_PRIOR_DRAWS)._theta[None]
                groups["prior"] = export.by_draw(kernel.report(drawn))
                before = export.Dealt.of_one(kernel, drawn)
        return groups | export.by_specimen(
            self.data, export.Dealt.of_one(kernel, theta), before, rng
        )

    @cached_property
    def _log_parts(self) -> tuple[Array, Array]:
        return influence.log_parts(self.target, self._theta)

    def _about(self, estimate: Estimate, quantity: Quantity, asked: Asked) -> list[Caveat]:
        leaning = sensitivity_of(self, estimate.draws)
        stated = self.target.informed
        return of_prior(leaning, self.caveats, stated, self.physical, estimate, quantity)

    @property
    def _lines(self) -> list[str]:
        found = self.diagnostics
        checks = f"R-hat {found.r_hat:.3f}, bulk ESS {found.ess_bulk:.0f}, {found.divergent:.2%} divergent."
        return [f"{self.data}.", checks, *self.describe_priors()]

    def _shown(self) -> Table:
        return f"Posterior of {self.mixture.title}", self._lines, self.summary(), self.warnings


def of_prior(
    leaning: influence.Sensitivity,
    known: Iterable[Caveat],
    stated: bool,
    physical: tuple[float, float] | None,
    estimate: Estimate,
    quantity: Quantity,
) -> list[Caveat]:
    """How far an answer leans on a `stated` or default prior, and a load's physical range."""
    said = any(caveat.kind in ("prior_decides", "no_failures") for caveat in known)
    found = [] if said else influence.leaning(leaning, stated)
    if physical is not None and quantity.solves_for:
        below = estimate.lower < float(quantity.finish(np.array(physical[0])))
        # An amplitude about a held mean is not a load in the tests' terms.
        below = below and not mean_in(quantity.claim.conditions if quantity.claim else {})
        found.append(doubt("physical_range", low=physical[0], high=physical[1], below=below))
    return found


def require_known_prior(fit: Posterior) -> None:
    """Refuse a fit whose prior is that of a user's own PyMC model."""
    if fit.target.imported:
        raise DataError(
            "The prior of your own PyMC model is not known here. Use pm.sample_prior_predictive, "
            "or pm.compute_log_prior and ArviZ's psense on its draws."
        )


def sensitivity_of(fit: Posterior, draws: Array | None) -> influence.Sensitivity:
    """How much the quantity with these draws leans on the prior, and how much on the data."""
    values = np.asarray(draws)
    prior, likelihood = (evenly(part, len(values)) for part in fit._log_parts)
    return influence.sensitivity(values, (prior, likelihood))
