"""What every engine needs to know about a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, Literal, Protocol

import numpy as np

from bayeslife.arrays import Array, Numbers, Tensor
from bayeslife.data.programmed import constant, histories
from bayeslife.data.table import LifeData
from bayeslife.doubts.caveat import Caveat
from bayeslife.errors import DataError
from bayeslife.models.chart import Chart
from bayeslife.models.damage.serving import Serving
from bayeslife.models.families import Distribution
from bayeslife.models.numerics.namespace import NUMPY, Namespace
from bayeslife.models.population import Population, Spread, blended
from bayeslife.models.printing import Coefficients, Landmark, Symbols
from bayeslife.models.service import InService


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model of your own, with its default prior Normal(mean, sd).

    A parameter must be free to take any real value. For a quantity that is always positive, such as
    a scatter, make its logarithm the parameter.

    Args:
        mean: The centre of the prior, in whatever unit your formula gives the parameter.
        sd: The standard deviation of the prior, in the same unit. 0 holds the parameter at `mean`.
        start: The value at which the search for the best fit begins. By default it is `mean`.
        flat: Whether `priors="reference"` replaces this prior by a flat one.
        role: "main", "minor" or "latent". Each belief from `bl.priors` replaces the prior of one
            parameter, and a "main" one is chosen before a "minor" one. A "latent" parameter is a
            random effect, such as one batch's shift, whose prior is part of the model itself.
        meaning: What the parameter measures, in words. Warnings use this in place of its name.

    Example:
        A scatter that is probably between a fifth of 0.5 and five times that:

        >>> log_scatter = bl.Parameter(mean=np.log(0.5), sd=1, meaning="the scatter")
    """

    mean: float
    sd: float
    start: float | None = None
    flat: bool = True
    role: Literal["main", "minor", "latent"] = "main"
    meaning: str = ""


class Kernel(ABC):
    """A model's mathematics, centred and scaled on one data set.

    The *coordinates* are the unbounded numbers that are searched and sampled. `theta` holds them on
    its last axis, in the order of `parameters`. A saved fit holds them too, so their order and
    meaning must not change. The *coefficients* are what a user sees, and follow from them.

    A method that takes `xp` must work in each namespace: NumPy, the sampler's tape and PyTensor.
    """

    parameters: dict[str, Parameter]

    conditions: tuple[str, ...]
    """The conditions that life depends on."""

    constants: Numbers
    """Single numbers that `life` reads from its inputs.

    A kernel with a threshold lists "soft", as 0. The sampler sets it above 0 and at most 1, for which
    the density must be smooth across the threshold and nowhere below the true one. Its draws are
    then thinned by the ratio of the two.
    """

    absent: frozenset[str] = frozenset()
    """Coefficients fixed at zero that the kernel has left out of its formulas."""

    monotone: bool = False
    """Whether life rises as load falls at every point within `cuts`, so that no check is needed."""

    endless: bool = False
    """Whether life is infinite below some load."""

    by_strength: bool = False
    """Whether one random strength decides a specimen's life at every load, so that the `excess` of
    its life is straight in ln(load)."""

    costly: bool = False
    """Whether the formula is so slow that each kind of censoring is evaluated apart, with only the
    function that it needs."""

    jagged: bool = False
    """Whether the likelihood may jump up and down, as it does by Miner's rule wherever a fatigue
    limit passes one of a test's loads."""

    discontinuous: bool = False
    """Whether the density drops to zero at its threshold without falling off first."""

    histories: bool = False
    """Whether `inputs` takes the segments of a varying load, as the condition "history"."""

    summing: Serving | None = None
    """What turns a load program into the condition "exposures", if the kernel uses Miner's rule."""

    order_free: bool = False
    """Whether damage depends on the time at each load alone, and not on their order."""

    cells: int = 1
    """Roughly how many numbers `life` works on for each specimen or segment."""

    stress_input: tuple[str, bool] = ("stress", False)
    """The input that holds the stress, and whether as its log."""

    stress_constants: Mapping[str, bool] = MappingProxyType({})
    """The constants that tie a fatigue limit to the lowest stress that failed, and whether each is
    a log. Only a `ReparameterisedKernel` may have any."""

    narrow_priors: bool = False
    """Whether the default priors span real materials only, and so leave less for tests to add."""

    users_priors: bool = False
    """Whether the default priors are those of a user's own model, which nothing may replace."""

    spreads: tuple[tuple[Spread, ...], ...] = ()
    """For each part that `inform` was given, its joint prior in each of some equally likely
    populations."""

    alike: Mapping[str, tuple[str, float]] = {}
    """The coordinates that series can borrow from one another. Each has what it describes, "slope",
    "scatter" or "bend", and the factor that makes it mean the same in every series."""

    chart: Chart | None = None
    """Better coordinates for the sampler, where the posterior has a funnel or a wall in these."""

    other_starts: Sequence[Mapping[str, float]] = ()
    """Where else to begin the search for a likelihood with several peaks: some coordinates by name."""

    @abstractmethod
    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        """What `life` needs to know of each specimen, worked out in NumPy."""

    @abstractmethod
    def life(self, xp: Namespace, theta: Tensor, x: Numbers) -> Distribution:
        """The distribution of ln(life), in the data's unit. `x` holds inputs and constants."""

    def inform(self, populations: Sequence[Population], part: str) -> None:
        """Take the priors of this part from some populations, for the coordinates that it names.

        `parameters` then holds the mean and the spread of their mixture.
        """
        if not populations or part not in populations[0].parts:
            return
        names = set(populations[0].parts[part].names)
        others = [earlier for earlier in self.spreads if names.isdisjoint(earlier[0].names)]
        self.spreads = (*others, tuple(each.parts[part] for each in populations))
        mixed, self.parameters = blended(populations).parts[part], dict(self.parameters)
        for name, mean, sd in zip(mixed.names, mixed.mean, mixed.sd, strict=True):
            if name in self.parameters:
                self.parameters[name] = replace(self.parameters[name], mean=mean, sd=sd)

    def specimen_inputs(self, data: LifeData) -> Numbers:
        """`inputs` for the likelihood of these specimens, shaped (row,) or (row, segment)."""
        if data.program is None:
            return self.inputs(data.conditions)
        moments = np.column_stack([data.life, data.last_intact, data.entry])
        if self.summing and self.summing.applies(data.program.tolist()):
            found = self.summing.fitted.of_rows(data.program, data.conditions["stress"], moments)
            programmed = ~constant(data.program) * 1.0
            loading = {"program": data.program, "exposures": found, "programmed": programmed}
            return self.inputs({**data.conditions, **loading})
        history = histories(
            data.program,
            data.conditions["stress"],
            2 * data.life,
            moments if self.order_free else None,
        )
        return self.inputs({**data.conditions, "history": history})

    def restressed(self, xp: Namespace, x: Numbers, log_factor: Tensor) -> Numbers:
        """The inputs that change when every stress is e^log_factor times as high."""
        name, logged = self.stress_input
        return {name: x[name] + log_factor if logged else x[name] * xp.exp(log_factor)}

    def coefficients(self, xp: Namespace, theta: Tensor) -> Numbers:
        """The parameters as they are reported, each shaped like `xp.item`."""
        named = self.named(xp, theta)
        return {name: named[name] for name, prior in self.parameters.items() if prior.sd > 0}

    def screened(self, theta: Array) -> Numbers:
        """The coefficients that `scoring.screen` tests against zero. Empty if it does not apply."""
        return {}

    def gaps(self, data: LifeData) -> list[str]:
        """What this model needs that these tests cannot tell, in words."""
        return []

    def cuts(self, xp: Namespace, theta: Tensor) -> list[Tensor]:
        """Functions of theta, each shaped like `xp.item`, that a valid model keeps at least 0."""
        return []

    def remarks(self, at: Mapping[str, Any]) -> list[Caveat]:
        """What an answer under these conditions assumes, and any reason not to sign it."""
        return []

    def printed(self, c: Coefficients, at: Symbols) -> list[str]:
        """The lines of the curve's formula, with these coefficients. Empty if it has no short one."""
        return []

    def landmarks(self, c: Mapping[str, Array]) -> list[Landmark]:
        """Any knee or fatigue limit of the curve, from its coefficients."""
        return []

    def log_length_factor(self, theta: Array, length: float) -> Array:
        """ln of the power to which this length raises survival, up to a constant for each point."""
        raise DataError("This model has no law of length.")

    @property
    def may_bend_back(self) -> bool:
        """Whether some percentile of life may fall with the load, far below the tests."""
        return not self.monotone

    @property
    def typical(self) -> "Kernel":
        """The kernel of a typical batch. Its coordinates lead those of this one."""
        return self

    def named(self, xp: Namespace, theta: Tensor) -> Numbers:
        """The coordinates by name."""
        return {name: xp.item(theta, index) for index, name in enumerate(self.parameters)}

    def at(self, theta: Array, conditions: Mapping[str, Any]) -> Distribution:
        """`life` under these conditions, in NumPy."""
        if "program" in conditions or "after" in conditions:
            return InService(NUMPY, self, theta, conditions)
        return self.life(NUMPY, theta, self.inputs(conditions) | self.constants)

    def report(self, theta: Array) -> dict[str, Array]:
        """`coefficients` in NumPy, shaped like the leading axes of `theta`."""
        # Where the tests say little, a far draw may have a coefficient too large for a float.
        with np.errstate(over="ignore"):
            found = self.coefficients(NUMPY, theta)
        return {name: value[..., 0] for name, value in found.items()}


# A wrapper's coordinates may not be those that `stress_constants` act on.
_TRAITS = tuple(name for name in Kernel.__annotations__ if name != "stress_constants")


class Wrapper(Kernel):
    """A kernel that adds an effect to an inner one, and hands it whatever it does not override."""

    def __init__(self, inner: Kernel) -> None:
        for name in _TRAITS:
            setattr(self, name, getattr(inner, name))
        self.inner = inner

    def inputs(self, conditions: Mapping[str, Any]) -> Numbers:
        return self.inner.inputs(conditions)

    @property
    def may_bend_back(self) -> bool:
        return self.inner.may_bend_back

    def restressed(self, xp: Namespace, x: Numbers, log_factor: Tensor) -> Numbers:
        return self.inner.restressed(xp, x, log_factor)

    def screened(self, theta: Array) -> Numbers:
        return self.inner.screened(theta)

    def gaps(self, data: LifeData) -> list[str]:
        return self.inner.gaps(data)

    def cuts(self, xp: Namespace, theta: Tensor) -> list[Tensor]:
        return self.inner.cuts(xp, theta)

    def remarks(self, at: Mapping[str, Any]) -> list[Caveat]:
        return self.inner.remarks(at)

    def log_length_factor(self, theta: Array, length: float) -> Array:
        return self.inner.log_length_factor(theta, length)


def unwrapped(kernel: Kernel) -> tuple[Kernel, list[Wrapper]]:
    """The curve at the heart of a kernel, and the wrappers around it from the outside in."""
    wrappers = []
    while isinstance(kernel, Wrapper):
        wrappers.append(kernel)
        kernel = kernel.inner
    return kernel, wrappers


@dataclass(frozen=True)
class Demands:
    """What a fit asks of a kernel, beyond the data.

    Args:
        loads: A range of stress, besides the tested one, over which the model must be valid.
        named: Coefficients with a prior of their own. Each, or its log, must be linear in theta.
        fixed: Those of them that are held at known values.
        reference: Whether the priors are flat.
        classical: Whether the fit is by maximum likelihood.
        direct: Whether a curve's coordinates must be its coefficients, if a fixed one is not linear
            in the usual ones. Otherwise a classical fit keeps as many of the usual ones as it can.
        population: The one that the priors name, if any.
    """

    loads: tuple[float, float] | None = None
    named: frozenset[str] = frozenset()
    fixed: Mapping[str, float] = field(default_factory=dict)
    reference: bool = False
    classical: bool = False
    direct: bool = False
    population: Population | None = None


class Description(Protocol):
    """A model before it meets data."""

    @property
    def name(self) -> str:
        """A short name, distinct for each model of a comparison."""

    @property
    def ignore(self) -> Iterable[str]:
        """Conditions of the data that are left out on purpose."""

    @property
    def fixed(self) -> Mapping[str, float]:
        """Coefficients held at known values."""

    @property
    def law_of_load(self) -> str:
        """The form of the curve, or "flexible" if it may bend anywhere."""

    def in_words(self, data: LifeData | None = None) -> str:
        """The name in an engineer's words, with the terms that the model takes for these tests."""

    def kernel_for(self, data: LifeData, demands: Demands) -> Kernel:
        """The model's mathematics, centred and scaled on these specimens."""
