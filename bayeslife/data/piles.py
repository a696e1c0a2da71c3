"""Lives that are piled at one value, as those of stopped tests are."""

import numpy as np

from bayeslife.arrays import Array

# A machine stops a little after its limit, by up to this share.
_OVERSHOOT = 0.005
_NEIGHBOURS = 6
_COINCIDENCE = 1e-3
_MOST_TRIED = 50


def pile_in(life: Array, count: Array) -> dict[str, float]:
    """The `limit` that more of the longest failures share than chance allows, and the number `piled`
    there. It is empty if there is none."""
    lives, index = np.unique(life, return_inverse=True)
    counts = np.bincount(index, count)
    longest = lives[-_MOST_TRIED:]
    # A limit is a round number at or just below the lives, or else the life that they all share.
    steps = _last_place(longest, most=2)
    for limit in np.unique([*longest, *np.floor(longest / steps) * steps]):
        is_round = _last_place(np.array([limit]))[0] > limit / 100
        inside = (lives >= limit) & (lives <= limit * (1 + _OVERSHOOT * is_round))
        piled, beyond = counts[inside].sum(), counts[~inside & (lives > limit)].sum()
        # Two are a pile only at the likes of 2,000,000 or 1,500.
        usual = (
            not beyond and not inside.all() and (2 * limit) % 10 ** np.floor(np.log10(limit)) == 0
        )
        if piled < (2 if usual else 3) or beyond > max(piled, counts.sum() / 10):
            continue
        if _chance(limit, lives[inside], piled, lives[~inside], counts[~inside]) < _COINCIDENCE:
            stated = int(limit) if limit.is_integer() else float(f"{limit:.10g}")
            return {"limit": stated, "piled": float(piled)}
    return {}


def _chance(limit: float, pile: Array, piled: float, others: Array, counts: Array) -> float:
    """The chance that so many failures share one life, given their neighbours' spacing and rounding."""
    from scipy import special

    if not len(others):
        return 0.0
    distances = np.abs(np.log(others / limit))
    near = np.argsort(distances)[:_NEIGHBOURS]
    density = counts[near].sum() / max(distances[near].max(), _OVERSHOOT) / 2
    rounding = np.median(_last_place(others[near]) / others[near])
    width = max(rounding, np.log(pile.max() / limit))
    # That the tie is at a round value is a coincidence too, unless all lives are written so.
    roundness = min(1.0, width * limit / _last_place(np.array([limit]))[0])
    return float(special.pdtrc(piled - 2, density * width) * roundness)


def _last_place(values: Array, most: int = 9) -> Array:
    """The place value of each number's last digit that is not zero, among its first `most`."""
    texts = (f"{value:.8e}".split("e") for value in values)
    return np.array([10.0 ** (int(e) + 2 - min(len(m.rstrip("0")), most + 1)) for m, e in texts])
