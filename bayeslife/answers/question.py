"""A design question as a value. The methods of a fit, study files and the command all build one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from scipy import special

from bayeslife.answers.load_factor import LoadFactor
from bayeslife.data.table import LifeData
from bayeslife.doubts.edge import spelt
from bayeslife.errors import DataError, finite

_HIGHEST_BETA = 8.0

ASKS = {
    "design_load": (("life",), ("p", "safety_factor")),
    "design_strength": ((), ("p", "safety_factor")),
    "life_quantile": (("p",), ()),
    "failure_probability": ((), ("life",)),
    "design_factor": (("program",), ("p", "life", "safety_factor")),
    "surviving_fraction": (("program",), ()),
    "remaining_life": (("after", "p"), ()),
    "residual_strength": (("after", "p", "rate"), ()),
    "wires_broken": ((), ("life",)),
}
"""Each question: the arguments that it needs, and those that it may have.

Any may have a `load_factor`, and `beta` in place of `p`. The last is for a cable alone.
"""


def risk_of(beta: Any) -> float:
    """The probability of failure Phi(-beta) that a reliability index stands for."""
    if not 0 <= finite("beta", beta) <= _HIGHEST_BETA:
        raise DataError(
            f"{spelt('beta')} is a reliability index from 0 to {_HIGHEST_BETA:g}, such as 3.8, "
            f"not {beta!r}."
        )
    return float(special.ndtr(-beta))


def with_reliability(
    arguments: Mapping[str, Any], covariates: Collection[str] = ()
) -> tuple[dict[str, Any], float | None]:
    """These arguments with `p` for any `beta` and with a checked `load_factor`; and that beta.

    A covariate of the tests keeps either name for itself.
    """
    options = ("p", "beta", "load_factor")
    found = {k: v for k, v in arguments.items() if v is not None or k not in options}
    if "load_factor" in found and "load_factor" not in covariates:
        found["load_factor"] = LoadFactor.of(found["load_factor"])
    if "beta" not in found or "beta" in covariates:
        return found, None
    if "p" in found:
        raise DataError(
            f"Give either {spelt('p')} or {spelt('beta')}, not both: each states the risk."
        )
    beta = found.pop("beta")
    return found | {"p": risk_of(beta)}, float(beta)


@dataclass(frozen=True)
class Question:
    """What is asked.

    Attributes:
        ask: One of `ASKS`, which are named after the methods of a fit.
        arguments: That method's arguments, with the conditions of service.
        confidence: That of the one-sided bound.
        beta: Once `settled`, the reliability index that its `p` stands for, if it was asked so.
        of: What may fail, in the plural, if it is not the tested specimens.
        mildest: Caveats that cost time are left out if they are milder than this severity.
    """

    ask: str
    arguments: Mapping[str, Any]
    confidence: float = 0.95
    beta: float | None = None
    of: str = ""
    mildest: str = "note"

    def settled(self, data: LifeData) -> "Question":
        """The same question about these tests, with its risk as `p` and its load factor checked."""
        arguments, beta = with_reliability(self.arguments, data.conditions)
        needed, optional = ASKS[self.ask]
        if beta is not None and "p" not in (*needed, *optional):
            raise DataError(f"{self.ask} finds the risk, so it takes no {spelt('beta')}.")
        if "p" in needed and "p" not in arguments:
            raise DataError(f"{self.ask} needs the fraction p, or the reliability index beta.")
        return replace(self, arguments=arguments, beta=self.beta if beta is None else beta)

    @property
    def p(self) -> float:
        """The fraction that may fail: the usual one, if the question names none or asks for a mean."""
        p = self.arguments.get("p", "mean")
        return 0.05 if p == "mean" else p

    @property
    def life(self) -> Any:
        """The life as it was given, or None."""
        return self.arguments.get("life")

    @property
    def prob(self) -> float:
        """The probability that the interval holds the true value."""
        return self.arguments.get("prob", 0.9)

    @property
    def safety_factor(self) -> float:
        """What a load is divided by."""
        return self.arguments.get("safety_factor", 1.0)

    @property
    def conditions(self) -> dict[str, Any]:
        """The arguments that are conditions, but for a program that the question is about."""
        own = ("prob", *ASKS[self.ask][0], *ASKS[self.ask][1])
        return {key: value for key, value in self.arguments.items() if key not in own}

    @property
    def service(self) -> dict[str, Any]:
        """The conditions with every program."""
        programs = self.arguments.keys() & {"program", "after"}
        return self.conditions | {key: self.arguments[key] for key in sorted(programs)}
