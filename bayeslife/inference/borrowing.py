"""What each of several series learns from the others, from a separate fit of each.

In units of their common prior, series i has the coordinates

    z_i = sqrt(1 - apart^2) common + apart own_i

where `common` and each `own_i` are standard normal. So a series alone has exactly that prior. Slope,
scatter and bend each have an `apart`: 0 if all series are the same, and 1 if they are unrelated. Each is
Phi(x)^3 for a standard normal x, and the three x are correlated, since series that agree in one
respect tend to agree in all. Each series' likelihood is taken as normal in z, which leaves sums over
a grid of the three.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from bayeslife.arrays import Array

POWER, TOGETHER = 3, 0.7
"""The power of Phi(x) in `apart`, and the correlation of any two x."""

_SCORES = np.array([-1.4, -0.7, -0.25, 0.15, 0.55, 1.0, 1.6, 2.4])
_WIDTHS = np.gradient(_SCORES) * [1.4, *[1] * 7]
# A direction that keeps more of the prior's variance may owe the rest to Monte-Carlo error, which
# would add up over many series to evidence that is not there.
_LEARNT = 0.65
_NEGLIGIBLE = 1e-4


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]


@dataclass(frozen=True)
class Hierarchy:
    """One model's coordinates in several series.

    Attributes:
        kinds: What each coordinate describes. Those of one kind share an `apart`.
        centre: The mean of the common prior.
        root: Its lower Cholesky factor.
        means: Each series' posterior mean under that prior.
        covariances: Likewise.
    """

    kinds: Sequence[str]
    centre: Array
    root: Array
    means: Array
    covariances: Array

    @cached_property
    def _likelihoods(self) -> tuple[Array, Array]:
        """Each series' precision in z, and that times its peak."""
        inverse = np.linalg.inv(self.root)
        kept, axes = np.linalg.eigh(inverse @ self.covariances @ inverse.T)
        back, learnt = axes.transpose(0, 2, 1), kept < _LEARNT
        along = _times(back, (self.means - self.centre) @ inverse.T)
        precision = axes * (learnt * (1 / kept - 1))[:, None] @ back
        return precision, _times(axes, learnt * along / kept)

    def _given(self, apart: Array, rows: slice | list[int]) -> tuple[Array, Array, Array]:
        """Given `common`, these series' covariance, their mean at 0, and how it moves with `common`."""
        precision, pull = (each[rows] for each in self._likelihoods)
        own = np.linalg.inv(precision + np.diag(apart**-2))
        return own, _times(own, pull), own * (np.sqrt(1 - apart**2) / apart**2)

    def _messages(self, apart: Array) -> tuple[Array, Array, float]:
        """What each series says of `common`, as a precision and a pull; and the rest of ln(evidence)."""
        (precision, pull), shared = self._likelihoods, np.sqrt(1 - apart**2)
        own, mean, moves = self._given(apart, slice(None))
        rest = (pull * mean).sum() + np.linalg.slogdet(own / apart**2)[1].sum()
        return shared[:, None] * (precision @ moves), mean * shared / apart**2, rest / 2

    @cached_property
    def _grid(self) -> list[tuple[float, Array, Array, Array]]:
        """Each `apart` that counts: its weight, and the mean and covariance of `common` under it."""
        kinds, place = np.unique(self.kinds, return_inverse=True)
        logs, found = [], []
        among = np.linalg.inv((1 - TOGETHER) * np.eye(len(kinds)) + TOGETHER)
        for cell in map(list, product(range(len(_SCORES)), repeat=len(kinds))):
            x = _SCORES[cell]
            precision, pull, rest = self._messages(apart := special.ndtr(x[place]) ** POWER)
            rest += np.log(_WIDTHS[cell]).sum() - x @ among @ x / 2
            doubt = np.linalg.inv(np.eye(len(apart)) + precision.sum(axis=0))
            common = doubt @ pull.sum(axis=0)
            logs.append(rest + (common @ pull.sum(axis=0) + np.linalg.slogdet(doubt)[1]) / 2)
            found.append((apart, common, doubt))
        weights = special.softmax(logs)
        total = weights[weights > _NEGLIGIBLE].sum()
        return [(w / total, *at) for w, at in zip(weights, found, strict=True) if w > _NEGLIGIBLE]

    @property
    def apart(self) -> dict[str, float]:
        """The posterior mean of `apart`, for each kind."""
        mean = np.sum([weight * apart for weight, apart, *_ in self._grid], axis=0)
        return dict(zip(self.kinds, mean.tolist(), strict=True))

    def joint(self, first: int, second: int) -> Array:
        """The posterior covariance of two series' coordinates, end to end."""
        from scipy.linalg import block_diag

        mean, square = 0.0, 0.0
        for weight, apart, common, doubt in self._grid:
            own, at_zero, moves = self._given(apart, [first, second])
            both, here = np.concatenate(moves), (at_zero + moves @ common).ravel()
            mean = mean + weight * here
            square = square + weight * (block_diag(*own) + both @ doubt @ both.T + _outer(here))
        root = block_diag(self.root, self.root)
        return root @ (square - _outer(np.asarray(mean))) @ root.T

    def borrowed(self) -> tuple[Array, Array]:
        """For each series, the mean and covariance of a normal prior that stands for all the others.

        With the series' own likelihood it gives the hierarchy's posterior mean and covariance, unless
        the series is at odds with the rest. It then gets back the wide prior that it had.
        """
        (precision, pull), sums, others = self._likelihoods, [0.0, 0.0], []
        for weight, apart, common, doubt in self._grid:
            own, at_zero, moves = self._given(apart, slice(None))
            here = at_zero + moves @ common
            square = own + moves @ doubt @ moves.transpose(0, 2, 1) + _outer(here)
            sums = [sums[0] + weight * here, sums[1] + weight * square]
            said, pulled, _ = self._messages(apart)
            rest = np.linalg.inv(doubt) - said, (pulled.sum(axis=0) - pulled)[..., None]
            others.append(np.sqrt(1 - apart**2) * np.linalg.solve(*rest)[..., 0])
        mean = np.asarray(sums[0])
        sharpness, axes = np.linalg.eigh(np.linalg.inv(sums[1] - _outer(mean)) - precision)
        sharpness, back = np.maximum(sharpness, 1.0), axes.transpose(0, 2, 1)
        centre = _times(back, mean) + _times(back, _times(precision, mean) - pull) / sharpness
        # A wide prior could match a sharp posterior only from afar, and would then drag its tails.
        ends = _times(back, np.array([0 * mean, *others]))
        centre = _times(axes, np.clip(centre, ends.min(axis=0), ends.max(axis=0)))
        covariance = self.root @ (axes / sharpness[:, None]) @ back @ self.root.T
        return self.centre + centre @ self.root.T, covariance
