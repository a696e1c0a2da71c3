"""The hierarchy of `inference/borrowing.py` as one generative PyMC model of all the series."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslife.arrays import Array, Tensor
from bayeslife.errors import DataError
from bayeslife.inference.alike import Alike
from bayeslife.inference.borrowing import POWER, TOGETHER, Hierarchy
from bayeslife.inference.export import stored_name
from bayeslife.inference.pymc.graph import PYTENSOR
from bayeslife.inference.pymc.observed import observed_life
from bayeslife.inference.pymc.provenance import WEIGHT
from bayeslife.inference.target import Target


def hierarchical_model(series: Mapping[str, tuple[Target, Array]], hierarchy: Hierarchy) -> Any:
    """The model of `Groups.to_pymc`, from each series' target and its posterior draws."""
    targets = [target for target, _ in series.values()]
    if any(target.prior.features or target.views or target.fixed for target in targets):
        raise DataError("The hierarchical model takes no beliefs, and no fixed coefficients.")
    kinds = list(dict.fromkeys(hierarchy.kinds))
    names = Alike.of(targets[0].prior, kinds).names
    with pm.Model(coords={"series": list(series)}) as model:
        scores, overall = [], pm.Normal("unlikeness", 0, np.sqrt(TOGETHER))
        for kind in kinds:
            own = [name for name, of in zip(names, hierarchy.kinds, strict=True) if of == kind]
            model.add_coord(terms := f"{kind}_term", own)
            x = pm.Normal(f"{kind}_unlikeness", overall, np.sqrt(1 - TOGETHER))
            apart = pm.Deterministic(f"{kind}_apart", pm.math.invprobit(x) ** POWER)
            common = pm.Normal(f"{kind}_common", dims=terms)
            each = pm.Normal(f"{kind}_own", dims=("series", terms))
            scores.append(pt.sqrt(1 - apart**2) * common + apart * each)
        model.add_coord("term", list(names))
        values = hierarchy.centre + pt.concatenate(scores, axis=1) @ hierarchy.root.T
        shared, inside = pm.Deterministic("shared", values, dims=("series", "term")), []
        for place, (name, (target, draws)) in enumerate(series.items()):
            # PyMC keeps "::" and "/" for itself, and two names may then look alike.
            label = name.replace(":", " ").replace("/", " ")
            with pm.Model(label if label == name and name else f"{label} {place + 1}"):
                inside += _one_series(target, draws, shared[place], kinds)
        if inside:
            pm.Deterministic(WEIGHT, pt.cast(reduce(pt.and_, inside), "float64"))
    return model


def _one_series(target: Target, draws: Array, shared: Tensor, kinds: list[str]) -> list[Tensor]:
    """Add a series' own parameters, coefficients and specimens. Return where its prior has mass."""
    prior, alike, model = target.prior, Alike.of(target.prior, kinds), pm.modelcontext(None)
    entries = {place: shared[k] / alike.factors[k] for k, place in enumerate(alike.places)}
    for place, (name, own) in enumerate(target.kernel.parameters.items()):
        if place not in entries and own.sd > 0:
            start = draws[:, place].mean()
            entries[place] = pm.Normal(stored_name(name), own.mean, own.sd, initval=start)
    theta = pt.stack([entries.get(place, at) for place, at in enumerate(prior.space.origin)])
    for key, value in target.kernel.coefficients(PYTENSOR, theta).items():
        if model.name_for(stored_name(key)) not in model.root.named_vars:
            pm.Deterministic(stored_name(key), pt.as_tensor(value))
    observed_life("life", target, theta, 0.0, target.data.count)
    numbers = {key: pt.as_tensor(np.asarray(value, float)) for key, value in prior.numbers.items()}
    return [pt.all(cut >= 0) for cut in prior.cuts(PYTENSOR, theta, numbers)[1:]]
