"""P(A + B < 1) for independent positive shares, each lognormal or Weibull, by quadrature.

With a = ln A and b = ln B, the boundary e^a + e^b = 1 is a rounded corner. It is cut where its slope
in standard units is -1, at (a*, b*), and each arm is integrated along the variable that moves faster
there. No integrand is then much sharper than a standard density, however small either scatter is:

    P(A + B < 1) = int_{a<a*} f_a F_b da + int_{b<b*} f_b F_a db - F_a(a*) F_b(b*)
    P(A + B > 1) = int_{a<a*} f_a S_b da + int_{b<b*} f_b S_a db + S_a(a*) S_b(b*)

Each arm has Gauss-Legendre nodes over the window in which its integrand matters. The integrals do
not depend on where the cut and the nodes lie, so no gradient is taken through those.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np

from bayeslife.arrays import Array, Tensor
from bayeslife.models.numerics.namespace import Namespace
from bayeslife.models.numerics.stress_fractions import StressFraction, Window, rest


@cache
def _rule(size: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, np.log(weights / 2)


def _log_sum(xp: Namespace, terms: Tensor) -> Tensor:
    top = xp.constant(xp.max(terms, axis=0))
    return top + xp.log(xp.sum(xp.exp(terms - top), axis=0))


def _log_total(xp: Namespace, *signed: tuple[Tensor, Tensor]) -> Tensor:
    top = xp.constant(reduce(xp.maximum, [term for _, term in signed]))
    return top + xp.log(xp.maximum(sum(sign * xp.exp(term - top) for sign, term in signed), 1e-100))


class _Arm:
    """The nodes of one arm, for the integrand of a `Window`.

    The density is an integral over a, so on the arm that is `turned` to run along b it has the
    factor |da/db| = B/A.
    """

    def __init__(
        self,
        own: StressFraction,
        other: StressFraction,
        cut: Tensor,
        side: Tensor | None,
        *,
        turned: bool,
    ) -> None:
        xp = self.xp = own.xp
        self.other, self.side, self.turned = other, side, turned
        window = Window(own.tilted() if turned and side is None else own, other, side)
        ends = window.ends(cut)
        width = xp.constant(xp.maximum(ends[1] - ends[0], 1e-9 * own.scatter))
        places, log_weights = (v.reshape(window.column) for v in _rule(max(own.nodes, other.nodes)))
        self.along = xp.constant(ends[1] - width * places)
        self.across = xp.log(rest(xp, self.along))
        self.log_mass = log_weights - own.cost(own.z(self.along))
        self.log_scale = xp.log(width / own.scatter) + own.log_peak

    def log_tail(self) -> Tensor:
        """ln of the integral with the other's tail."""
        tail = self.other.log_tail(self.other.z(self.across), self.side)
        return self.log_scale + _log_sum(self.xp, self.log_mass + tail)

    def log_density(self) -> Tensor:
        """ln of the integral with the other's density."""
        terms = self.log_mass - self.other.cost(self.other.z(self.across))
        if self.turned:
            terms = terms + self.along - self.across
        peak = self.other.log_peak - self.xp.log(self.other.scatter)
        return self.log_scale + peak + _log_sum(self.xp, terms)


@dataclass(frozen=True)
class FractionSum:
    """The sum of two shares, against 1."""

    a: StressFraction
    b: StressFraction

    def log_density(self) -> Tensor:
        """ln of the rate at which P(A + B < 1) falls with the location of b."""
        return self._log_density(self._arms(None))

    def log_rough_density(self) -> Tensor:
        """`log_density` on the nodes of `log_tail`, which is cheaper when both are wanted."""
        return self._log_density(self._tail_arms)

    def log_tail(self, side: int) -> Tensor:
        """ln P(A + B > 1) for side 1, and ln P(A + B < 1) for side -1."""
        xp, small = self.a.xp, self._log_small_tail
        return xp.where(side * self._side > 0, small, xp.log1p(-xp.exp(small)))

    @cached_property
    def _side(self) -> Tensor:
        # The tail that leaves out the two medians is at most 3/4. It is the one to integrate: a long
        # cable magnifies a small probability, which must not be found as 1 less a large one.
        xp = self.a.xp
        a, b = (xp.exp(xp.minimum(s.from_z(s.median), 1.0)) for s in (self.a, self.b))
        return xp.constant(xp.where(a + b < 1, 1.0, -1.0))

    @cached_property
    def _cut(self) -> tuple[Tensor, Tensor]:
        xp, ratio = self.a.xp, self.a.scatter / self.b.scatter
        return xp.constant(-xp.log1p(ratio)), xp.constant(-xp.log1p(1 / ratio))

    @cached_property
    def _tail_arms(self) -> tuple[_Arm, _Arm]:
        return self._arms(self._side)

    @cached_property
    def _log_small_tail(self) -> Tensor:
        xp, side, (first, second) = self.a.xp, self._side, self._tail_arms
        a, b = (s.log_tail(s.z(c), side) for s, c in zip((self.a, self.b), self._cut, strict=True))
        total = _log_total(xp, (1.0, first.log_tail()), (1.0, second.log_tail()), (side, a + b))
        return xp.minimum(total, -0.1)

    def _arms(self, side: Tensor | None) -> tuple[_Arm, _Arm]:
        a, b, cut = self.a, self.b, self._cut
        return _Arm(a, b, cut[0], side, turned=False), _Arm(b, a, cut[1], side, turned=True)

    def _log_density(self, arms: tuple[_Arm, _Arm]) -> Tensor:
        return _log_total(self.a.xp, *((1.0, arm.log_density()) for arm in arms))
