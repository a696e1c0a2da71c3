"""Several models of the same specimens: their table, and their averaged answers."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from os import PathLike
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayeslife.answers.components import Asked, weighed
from bayeslife.answers.estimate import Estimate, quantile
from bayeslife.answers.mixture import Mixture
from bayeslife.answers.posing import posed
from bayeslife.answers.quantities import Quantity
from bayeslife.answers.question import Question
from bayeslife.answers.sampled import Sampled
from bayeslife.arrays import Array
from bayeslife.data.conditions import varies
from bayeslife.data.rows import row_settings
from bayeslife.data.table import LifeData
from bayeslife.data.units import UNITS
from bayeslife.doubts.caveat import TELLING_WEIGHT, Caveat, doubt
from bayeslife.errors import DataError, FitError, check_choice, probability, whole
from bayeslife.inference.influence import Sensitivity
from bayeslife.models.kernel import Description
from bayeslife.results.averages import AveragedPrior, averaged_groups
from bayeslife.results.classical import ClassicalFit
from bayeslife.results.display import Shown, Table, as_html
from bayeslife.results.posterior import Posterior, of_prior, require_known_prior, sensitivity_of
from bayeslife.results.scoring import backtest
from bayeslife.results.scoring.loo import standard_error
from bayeslife.results.scoring.weights import WEIGHTINGS, pseudo_bma_plus
from bayeslife.storage import netcdf, records

_NEAR_ELPD = 4.0
# The laws that can fall below the power law beyond the tests.
_FALLING_LAWS = {"exponential", "flexible", "knee"}
_WORTH_A_WARNING = 0.05
_SCORES = ["weight", "elpd_loo", "se", "elpd_diff", "se_diff", "p_loo", "pareto_k", "refits"]
_CLASSICAL = ["log_likelihood", "n_parameters", "aic", "kld", "trace", "passes_screen"]
_BEYOND = ["elpd_beyond", "early_beyond"]
_SAMPLER = ["r_hat", "ess_bulk", "divergent"]
_LOADS = ["design_load", "design_lower", "design_upper", "no_safe_load", "mle_design_load"]


@dataclass(frozen=True)
class Candidate:
    """One model's two fits. Either may be missing, and `problems` then says why."""

    model: Description
    posterior: Posterior | None
    classical: ClassicalFit | None
    problems: tuple[str, ...]

    def record(self) -> netcdf.Record:
        """Both fits as plain values, to save or to send between processes."""
        return {
            "model": records.of_model(self.model),
            "posterior": self.posterior and self.posterior._record(),
            "classical": self.classical and self.classical._record(),
            "problems": self.problems,
        }


class Comparison(Sampled, Shown):
    """Several models of the same specimens, ranked. `compare` and `analyse` return it.

    It answers every design question with the average of its models: their draws are pooled by
    weight, so that the interval includes the doubt about which model is right. `comparison[name]`
    or `comparison[model]` gives the `Posterior` of one model.

    A model that cannot be sampled has no weight. Nor has one whose `diagnostics` are not `usable`,
    unless that holds for all. A model with no maximum-likelihood fit keeps its weight.

    Attributes:
        data: The specimens.
        posteriors: Each sampled model's `Posterior` by name, best first.
        classical: Each model's `ClassicalFit` by name, where it has one.
        prior_weights: Each model's share before the tests, or None if none were given.
        seed: The seed that repeats the run.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        data: LifeData,
        seed: int,
        weighting: str,
        leave_out: Literal["specimen", "batch"],
        question: Mapping[str, Any],
        backtest: netcdf.Record | None = None,
        prior_weights: Mapping[str, float] | None = None,
    ) -> None:
        self._backtest, self.prior_weights = backtest, prior_weights
        self.data, self.seed, self.weighting, self.leave_out = data, seed, weighting, leave_out
        self._candidates, self._question = list(candidates), dict(question)
        sampled = [c.posterior for c in candidates if c.posterior is not None]
        if not sampled:
            first = candidates[0]
            raise FitError(f"No model could be fitted. {first.model.name}: {first.problems[0]}")
        trusted = [fit for fit in sampled if fit.diagnostics.usable] or sampled
        sampled.sort(key=lambda fit: (fit not in trusted, -fit.loo(leave_out).elpd))
        self.posteriors = {fit.model.name: fit for fit in sampled}
        self.classical = {c.model.name: c.classical for c in candidates if c.classical is not None}
        scores = [fit.loo(leave_out) for fit in sampled[: len(trusted)]]
        terms = np.nan_to_num([score.terms for score in scores], nan=-1e6, neginf=-1e6)
        weigh = WEIGHTINGS[weighting]
        if prior_weights is not None:
            before = [prior_weights[fit.model.name] for fit in sampled[: len(trusted)]]
            weigh = partial(pseudo_bma_plus, log_priors=np.log(before))
        shares = weigh(terms, scores[0].counts, np.random.default_rng(seed))
        self._weights = dict(zip(self.posteriors, shares.tolist(), strict=False))
        self._failed = len(self._candidates) - len(trusted)
        self.mixture = self._averaged()

    @property
    def weights(self) -> Mapping[str, float]:
        """Each weighted model's share of the average, by name. They sum to 1, and cannot be changed."""
        return MappingProxyType(self._weights)

    def _averaged(self) -> Mixture:
        fits = [(self[name], share) for name, share in self._weights.items()]
        telling = [fit for fit, share in fits if share >= TELLING_WEIGHT] or [self.best]
        checks = frozenset.intersection(*(fit.mixture.checks for fit in telling))
        checks |= {*["scores"] * (len(fits) > 1), *["backtest"] * bool(self._backtest)}
        return Mixture(
            f"Average of {len(fits)} models" if len(fits) > 1 else self.best.model.name,
            self.best.mixture.scope,
            [replace(fit.mixture.components[0], weight=share) for fit, share in fits],
            narrow=_narrow([fit for fit, _ in fits], telling),
            checks=checks,
        )

    @property
    def best(self) -> Posterior:
        """The fit that predicts left-out specimens best. With prior weights, another may weigh more."""
        return next(iter(self.posteriors.values()))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each model, best first.

        It has these columns:

        - `model`, and its `weight` in the average.
        - `elpd_loo`: how well it predicts left-out specimens (see `Posterior.loo`). Higher is
          better. `se` is its standard error, and `p_loo` the effective number of parameters.
        - `elpd_diff` and `se_diff`: its shortfall from the best model, and the standard error of
          that.
        - `pareto_k` and `refits`: the largest Pareto k, which says how far the fit leans on one
          specimen, and how many specimens were scored by a refit for that reason.
        - `elpd_waic` and `p_waic`: an older estimate of the same score (WAIC).
        - `elpd_beyond` and `early_beyond`, with `extrapolate=` only: the score of the tests that
          were left out, and how many of them failed before the model's predictive 5% life.
        - `log_likelihood`, `n_parameters`, `aic`, `kld`, `trace` and `passes_screen`: those of its
          `ClassicalFit`, and empty if it has none.
        - `r_hat`, `ess_bulk` and `divergent`: the checks of the sampler, from its `diagnostics`.
        - The columns of `design_loads`, for the `life`, `p` and `conditions` that `compare` was
          given. If lives are times and no other condition is needed, the life is 100 years by
          default.
        - `note`: the fit's warnings, or why it failed.
        """
        return table_for(self, self._table_question())

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """The tests that `extrapolate=` left out, as the average of the refitted models predicts them.

        There is a row for each row left out. `risk` is the predicted probability of failing by its
        life. For failures it should spread evenly from 0 to 1, and it crowds near 0 if the models
        are unsafe. `elpd` is the log of the predicted density of its result. Both are NaN for a row
        that cannot be predicted, such as one of a category that no other test has.

        Too many early failures bring a warning. They are counted below six predicted quantiles,
        from one in a million to 25%, with allowance for stopping times and inspections. Under a
        true model the warning comes in fewer than 2% of runs.

        Raises:
            DataError: If `compare` was not given `extrapolate=`.
        """
        if self._backtest is None:
            raise DataError(
                "There is no back-test. Ask for one with compare(..., extrapolate='stress')."
            )
        table = self.data.to_frame().iloc[self._backtest["rows"]]
        table = table[[*row_settings(self.data), self.data.response, "failed", "count"]]
        elpd, risk = backtest.averaged(self._backtest)
        return table.assign(risk=risk, elpd=elpd)

    def sensitivity(
        self, life: float | str, p: float | None = None, **conditions: Any
    ) -> Sensitivity:
        """How much the average's design load leans on the priors, and how much on the tests.

        It is the weighted mean of `Posterior.sensitivity` over the models with 5% of the weight or
        more. It holds the weights fixed: `design_loads` shows what the choice of model does.

        Args:
            life: The design life: text such as "100 yr" or "2e6 cycles", or a number in the data's
                unit.
            p: The fraction of specimens that may fail. By default it is 0.05, for 5%.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            The two sensitivities of the log of the design load. Above 0.05 is sensitive.
        """
        for name in (name for name, share in self._weights.items() if share >= _WORTH_A_WARNING):
            require_known_prior(self[name])
        question = Question("design_load", {"life": life, "p": p, **conditions})
        quantity, given = posed(self.mixture.scope, question)
        return self._leaning(quantity, self.mixture.asked(given, quantity))

    def sample_prior(self, draws: int = 8000) -> AveragedPrior:
        """Draw from the models' priors alone, to see what they implied together before the tests.

        The models count by their `prior_weights`, or equally if there are none.

        Args:
            draws: The number of draws, of which each model has at least 100.

        Returns:
            The sample, which answers the same design questions and has the same S-N plot.

        Raises:
            DataError: If a prior is flat, or is that of your own PyMC model.
        """
        return AveragedPrior(*self._before(), whole("draws", draws, 100))

    def _before(self) -> tuple[list[Posterior], Array]:
        """The fits of the average, and their weights before the tests."""
        shares = self.prior_weights or dict.fromkeys(self._weights, 1.0)
        return [self[n] for n in self._weights], np.array([shares[n] for n in self._weights], float)

    @cached_property
    def idata(self) -> Any:
        """The average in the form that the installed ArviZ takes, for its plots and checks.

        Each draw is from one model, and each model has its weight's share of them. Coefficients
        differ between models, and mixing hides a model's slow chains. For those, use
        `comparison[name].idata`. The groups `posterior` and `prior` hold these:

        - `model`: the place of the draw's model in `weights`, counted from 0.
        - `log_median_life` and `log_5_percent_life`: natural logs, in the middle of the tests.
        - `design_load`, if `table` has one.

        There are replicated lives under both, and one log-likelihood term for each specimen. Flat
        priors have no draws.
        """
        from bayeslife.inference.stack import inference_data

        return inference_data(self._groups(self._table_question(), replicated=True))

    def _groups(self, question: Mapping[str, Any] | None, *, replicated: bool) -> dict[str, Any]:
        fits, before = self._before()
        return averaged_groups(
            fits, self.mixture, before, question, self.seed, replicated=replicated
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write every fit, with the data, models and priors, to a file that `bayeslife.load` opens.

        ArviZ opens it too, and finds `idata` without the replicated lives.

        Args:
            path: The file to write, such as "fit.nc". An existing one is replaced.
        """
        save_for(self, path, self._table_question())

    def _record(self) -> netcdf.Record:
        settings = {name: getattr(self, name) for name in ("seed", "weighting", "leave_out")}
        if self.prior_weights is not None:
            settings["prior_weights"] = self.prior_weights
        return {
            "holds": "comparison",
            "data": records.of_data(self.data),
            "priors": records.of_priors(self.best.priors),
            "settings": settings | {"question": self._question, "backtest": self._backtest},
            "candidates": [candidate.record() for candidate in self._candidates],
        }

    def _scores(self) -> pd.DataFrame:
        rows = {c.model.name: self._row(c) for c in self._candidates}
        order = [*self.posteriors, *(name for name in rows if name not in self.posteriors)]
        beyond = _BEYOND if self._backtest else []
        columns = [*_SCORES, "elpd_waic", "p_waic", *beyond, *_CLASSICAL, *_SAMPLER, "note"]
        table = pd.DataFrame([rows[name] for name in order], index=order, columns=columns)
        table = table.astype(
            {"passes_screen": "boolean", "n_parameters": "Int64", "refits": "Int64"}
        )
        return table.rename_axis("model").reset_index()

    def design_loads(
        self,
        life: float | str,
        p: float | None = None,
        *,
        beta: float | None = None,
        prob: float = 0.9,
        safety_factor: float = 1.0,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Each model's own design load, to show how much the choice of model matters.

        Args:
            life: The design life: text such as "100 yr" or "2e6 cycles", or a number in the data's
                unit.
            p: The fraction of specimens that may fail. By default it is 0.05, for 5%.
            beta: In place of `p`, a reliability index such as 3.8, which stands for p = Phi(-beta).
            prob: The probability that each interval holds the true value.
            safety_factor: A number of at least 1 that divides the load.
            **conditions: The conditions of service, as in `design_load`.

        Returns:
            A row for each sampled model that can answer, best first. `design_load` is the median,
            with its interval from `design_lower` to `design_upper`, and `mle_design_load` is the
            maximum-likelihood value, all in the data's unit of stress. `no_safe_load` is the share
            of its draws in which no load is safe.
        """
        asked = {"life": life, "p": p, "beta": beta, "safety_factor": safety_factor}
        quantity, given = posed(self.mixture.scope, Question("design_load", asked | conditions))
        levels = (0.5, (1 - probability("prob", prob)) / 2, (1 + prob) / 2)
        components = [fit.mixture.components[0] for fit in self.posteriors.values()]
        names = {
            id(component.kernel): name
            for component, name in zip(components, self.posteriors, strict=True)
        }
        rows = {}
        for component, at in self.mixture.asked(given, quantity, components):
            name, values = names[id(component.kernel)], component.values(quantity, at, alone=True)
            classical, mle = self.classical.get(name), np.nan
            if classical is not None and "batch" not in at:
                # It lacks any condition that only a belief or earlier tests gave the posterior.
                with suppress(DataError):
                    mle = classical.mixture.value(quantity, at)
            rows[name] = [
                *(quantile(quantity.finished(values), level) for level in levels),
                np.isnan(values).mean(),
                mle,
            ]
        return pd.DataFrame.from_dict(rows, "index", columns=_LOADS).rename_axis("model")

    def _doubts(self) -> Iterable[Caveat]:
        each = [(share, self._of_model(self[name])) for name, share in self._weights.items()]
        bends = any(fit.target.kernel.endless for fit in self.posteriors.values())
        for caveat in weighed(each, _WORTH_A_WARNING):
            # A curve that bends is advised only if none was tried.
            tried = {"bends": bends} if caveat.kind == "misfit" else {}
            yield replace(caveat, facts={**caveat.facts, **tried})
        if self._backtest:
            yield from backtest.caveats(self._backtest, self.data)
        if self._failed:
            yield doubt("not_fitted", failed=self._failed, models=len(self._candidates))

    def _of_model(self, fit: Posterior) -> list[Caveat]:
        unreliable = self.leave_out == "batch" and fit.loo("batch").unreliable
        return [*fit.caveats, *[doubt("unreliable_batch_loo")] * bool(unreliable)]

    def _table_question(self) -> dict[str, Any] | None:
        """The question of the table's design loads, if one was given or can be assumed."""
        if self._question["life"] is not None:
            return self._question
        data, used = self.mixture.scope, self.mixture.used
        unstated = [c for c in used - {"stress", "batch", *self._question} if varies(data, c)]
        timed = data.unit is not None and UNITS[data.unit].base == "s"
        return (
            self._question | {"life": "100 yr"}
            if timed and "stress" in used and not unstated
            else None
        )

    def _row(self, candidate: Candidate) -> dict[str, Any]:
        warnings = candidate.posterior.warnings if candidate.posterior else ()
        row = {
            "weight": self._weights.get(candidate.model.name, 0.0),
            "note": " ".join(dict.fromkeys([*warnings, *candidate.problems])),
        }
        if self._backtest and candidate.model.name in self._backtest["predicted"]:
            (elpd, risk), new = (
                self._backtest["predicted"][candidate.model.name],
                self.data[self._backtest["rows"]],
            )
            row |= {
                "elpd_beyond": np.nansum(elpd * new.count),
                "early_beyond": (new.failed & (risk < 0.05)) @ new.count,
            }
        if candidate.classical is not None:
            row |= {name: getattr(candidate.classical, name) for name in _CLASSICAL}
        if candidate.posterior is not None:
            score, best = candidate.posterior.loo(self.leave_out), self.best.loo(self.leave_out)
            row |= {name: getattr(candidate.posterior.diagnostics, name) for name in _SAMPLER}
            row |= {name: getattr(score, name) for name in ("se", "p_loo", "elpd_waic", "p_waic")}
            row |= {
                "elpd_loo": score.elpd,
                "elpd_diff": best.elpd - score.elpd,
                "se_diff": standard_error(best.terms - score.terms, score.counts),
                "pareto_k": score.pareto_k.max(),
                "refits": int(score.refitted.sum()),
            }
        return row

    def _is_near(self, fit: Posterior) -> bool:
        return self.best.loo(self.leave_out).elpd - fit.loo(self.leave_out).elpd <= _NEAR_ELPD

    def _about(self, estimate: Estimate, quantity: Quantity, asked: Asked) -> list[Caveat]:
        near = {id(fit.target.kernel) for fit in self.posteriors.values() if self._is_near(fit)}
        medians = [
            quantile(quantity.finished(component.values(quantity, at, alone=True)), 0.5)
            for component, at in asked
            if id(component.kernel) in near and not quantity.brief
        ]
        spread = []
        if len(medians) > 1:
            facts = {"models": len(medians), "low": min(medians), "high": max(medians)}
            spread = [doubt("spread_of_models", within=_NEAR_ELPD, **facts)]
        physical = next((fit.physical for fit in self.posteriors.values() if fit.physical), None)
        stated = self.best.target.informed
        return spread + of_prior(
            self._leaning(quantity, asked), self.caveats, stated, physical, estimate, quantity
        )

    def _leaning(self, quantity: Quantity, asked: Asked) -> Sensitivity:
        """How much the answer leans on the prior, averaged over the models with weight to speak of."""
        fits = {id(fit.target.kernel): fit for fit in self.posteriors.values()}
        least = min(_WORTH_A_WARNING, max(component.weight for component, _ in asked))
        telling = [
            (component, quantity.finished(component.values(quantity, at, alone=True)))
            for component, at in asked
            if component.weight >= least
        ]
        found = [astuple(sensitivity_of(fits[id(c.kernel)], draws)) for c, draws in telling]
        return Sensitivity(*np.average(found, 0, [c.weight for c, _ in telling]).tolist())

    def __getitem__(self, model: str | Description) -> Posterior:
        """The posterior of one model, given itself or its name."""
        name = model if isinstance(model, str) else model.name
        check_choice("fitted model", name, self.posteriors)
        return self.posteriors[name]

    def _repr_html_(self) -> str:
        title, lines, top, warnings = self._shown()
        names = {c.model.name: c.model.in_words(self.data) for c in self._candidates}
        shown = top.assign(weight=top["weight"].map("{:.1%}".format), name=top.index)
        if (question := self._table_question()) is not None:
            lines = [*lines, "", self.design_load(**question).headline]
        return as_html(title, lines, shown.rename(index=names), warnings)

    def _shown(self) -> Table:
        columns = ["weight", "elpd_diff", "se_diff", "pareto_k", "elpd_beyond", "aic", *_LOADS[:3]]
        top = self.table.set_index("model").rename_axis(None).filter(columns).head(10)
        return (
            f"The best {len(top)} of {len(self.table)} models",
            [f"{self.data}."],
            top,
            self.warnings,
        )


def _narrow(tried: Sequence[Posterior], telling: Sequence[Posterior]) -> str:
    """Why an average makes no allowance for the form of its curve; empty if it does."""
    tried_laws, telling_laws = (
        {fit.model.law_of_load for fit in fits if "stress" in fit.target.kernel.conditions}
        for fits in (tried, telling)
    )
    # Its doubt about the form beyond the tests was measured on real curves.
    if "drifting" in tried_laws:
        return ""
    if not telling_laws:
        return "one_model" * (len(tried) == 1)
    # Where the flexible curve was tried beside others, the tests could choose any bend.
    if len(tried_laws if "flexible" in tried_laws else telling_laws) == 1:
        return "one_law"
    # Real curves of fatigue mostly flatten, and those of stress rupture bend down.
    unit = tried[0].data.unit
    cautious = _FALLING_LAWS | ({"power"} if unit and UNITS[unit].base == "cycles" else set())
    return "" if tried_laws & cautious else "flat_laws"


def record_of(comparison: Comparison) -> netcdf.Record:
    """A comparison as plain values, to send between processes."""
    return comparison._record()


def save_for(
    comparison: Comparison, path: str | PathLike[str], question: Mapping[str, Any] | None
) -> None:
    """Save a comparison, with the draws of the design load for these arguments beside it."""
    netcdf.write(path, comparison._record(), comparison._groups(question, replicated=False))


def table_for(comparison: Comparison, question: Mapping[str, Any] | None) -> pd.DataFrame:
    """A comparison's scores, with each model's answer to these arguments of `design_load`."""
    table = comparison._scores()
    if question is not None:
        table = table.join(comparison.design_loads(**question), on="model")
        table["note"] = table.pop("note")
    return table
