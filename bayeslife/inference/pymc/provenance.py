"""Marks in a PyMC model's constant data, by which its draws can be told from any other's.

A `Mark` holds some coefficients, and each specimen's log-likelihood at them. A model that gives the
same for its own specimens has the same formula, units and meaning of each coefficient. A `Seal` does
the like for the whole posterior of `to_pymc`.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import xarray as xr

from bayeslife.arrays import Array
from bayeslife.inference.influence import log_parts
from bayeslife.inference.pymc.brake import Brake
from bayeslife.inference.pymc.coefficients import Coefficients
from bayeslife.inference.target import Target
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.numerics.namespace import NUMPY

WEIGHT = "draw_weight"
"""The variable that says how often each draw of `to_pymc` counts."""

# PyMC leaves names that end in two underscores out of its pictures.
_TERMS, _AT, _VARIES, _SEAL = "_check__", "_check_at__", "_check_varies__", "posterior_check__"


def parts(target: Target) -> dict[str, Target]:
    """The posteriors in the model of `to_pymc`, by the prefix of their variables."""
    return {f"view_{k}::": view for k, view in enumerate(target.views, start=1)} or {"": target}


@dataclass(frozen=True)
class Mark:
    """The mark of one observed variable. `varying` are the parameters that differ by specimen."""

    variable: str
    model: str
    at: dict[str, float]
    terms: Array
    varying: frozenset[str] = frozenset()

    @classmethod
    def of(cls, variable: str, model: str, target: Target, varying: frozenset[str]) -> "Mark":
        """The mark of these specimens under this model."""
        theta = _probe(target)
        at = {name: float(value[0]) for name, value in target.kernel.report(theta).items()}
        terms = np.repeat(_terms(target, theta), target.data.count)
        return cls(variable, model, at, terms, varying)

    def leave(self) -> None:
        """Add it to the PyMC model in context, which holds its variable."""
        model = pm.modelcontext(None)
        specimens = model.named_vars_to_dims[model.name_for(self.variable)]
        dims = [model.name_for(f"{self.variable}_{word}") for word in ("model", "coefficient")]
        model.add_coords(dict(zip(dims, ([self.model], list(self.at)), strict=True)))
        varies = [float(name in self.varying) for name in self.at]
        pm.Data(self.variable + _TERMS, self.terms, dims=specimens)
        pm.Data(self.variable + _AT, np.array([list(self.at.values())]), dims=dims)
        pm.Data(self.variable + _VARIES, np.array(varies), dims=dims[1])

    @classmethod
    def all_in(cls, constants: xr.Dataset | None) -> list["Mark"]:
        """Those in the constant data of some draws."""
        found = dict(constants or {})
        marks = []
        for variable in (str(key).removesuffix(_AT) for key in found if str(key).endswith(_AT)):
            if {variable + _TERMS, variable + _VARIES} <= found.keys():
                at, terms, varies = (found[variable + end] for end in (_AT, _TERMS, _VARIES))
                (model,), names = (at[dim].to_numpy().tolist() for dim in at.dims)
                values = dict(zip(names, at.to_numpy()[0].tolist(), strict=True))
                varying = frozenset(np.array(names)[varies.to_numpy() > 0].tolist())
                marks.append(cls(variable, model, values, terms.to_numpy(), varying))
        return marks

    def covers(self, coefficients: Coefficients) -> bool:
        """Whether each of this model's specimens was observed, and under this model."""
        if not coefficients.signs.keys() <= self.at.keys():
            return False
        with np.errstate(all="ignore"):
            theta = coefficients.theta(NUMPY, {k: np.array([v]) for k, v in self.at.items()})
        ours, theirs = _terms(coefficients.target, theta), np.sort(self.terms)
        beside = theirs.take(np.searchsorted(theirs, ours) + np.array([[-1], [0]]), mode="clip")
        return bool(np.isclose(beside, ours, 1e-7, 1e-7).any(axis=0).all())


@dataclass(frozen=True)
class Seal:
    """The log prior and log-likelihood at one point, with the physical range; whether the draws have
    weights; and any brake, whose Jacobian is in the sampler's log density."""

    numbers: Array
    weighted: bool
    brake: Brake | None

    @classmethod
    def of(cls, target: Target, *, weighted: bool = False, brake: Brake | None = None) -> "Seal":
        """The seal of this posterior."""
        loads = target.prior.physical
        reach = (loads.low, loads.high) if loads else (0.0, 0.0)
        return cls(np.hstack([*log_parts(target, _probe(target)), *reach]), weighted, brake)

    def leave(self) -> None:
        """Add it to the PyMC model in context."""
        wavenumber = self.brake.wavenumber if self.brake else 0.0
        pm.Data(_SEAL, np.hstack([np.nan_to_num(self.numbers), self.weighted, wavenumber]))

    @classmethod
    def all_in(cls, constants: xr.Dataset | None) -> dict[str, "Seal"]:
        """Those in the constant data of some draws, by the prefix of their variables."""
        found = {}
        for key, values in dict(constants or {}).items():
            if str(key).endswith(_SEAL):
                *numbers, weighted, wavenumber = values.to_numpy().tolist()
                brake = Brake(wavenumber) if wavenumber else None
                found[str(key).removesuffix(_SEAL)] = cls(np.array(numbers), bool(weighted), brake)
        return found

    def fits(self, target: Target) -> bool:
        """Whether it is that of this model, with these specimens and priors."""
        return np.allclose(self.numbers, np.nan_to_num(Seal.of(target).numbers), 1e-6, 1e-4)


def _probe(target: Target) -> Array:
    """Just off the starting point, so that no coefficient is zero."""
    space = target.prior.space
    return (space.origin + space.basis @ np.linspace(2e-3, 4e-3, len(space.free)))[None]


def _terms(target: Target, theta: Array) -> Array:
    terms = Likelihood(target.kernel, target.data).terms(theta)[0]
    return np.nan_to_num(terms, nan=-1e300, neginf=-1e300)
