"""From a specimen to a full length, and from a wire to a bundle. Lengths share any one unit."""

import math

from bayeslife.errors import DataError, check_choice, finite, positive, probability, whole


def _specimen_hazard(reliability: float, length: float, specimen_length: float) -> float:
    ratio = positive("specimen_length", specimen_length) / positive("length", length)
    return -ratio * math.log(probability("reliability", reliability))


def specimen_reliability(reliability: float, *, length: float, specimen_length: float) -> float:
    """The reliability that a specimen needs for the full length to reach a given one.

    By the weakest-link rule it is R0 = R^(L0/L).

    Args:
        reliability: R, the probability that the full length survives.
        length: L, the full length, in any unit.
        specimen_length: L0, in the same unit.

    Returns:
        R0, the probability that a specimen survives the same stress and life.

    Example:
        >>> round(bl.flaws.specimen_reliability(0.999, length=100, specimen_length=1), 6)
        0.99999
    """
    return math.exp(-_specimen_hazard(reliability, length, specimen_length))


def allowed_damage(
    reliability: float, *, length: float, specimen_length: float, form: str = "weibull"
) -> float:
    """The damage f of a specimen at which the full length has a given reliability.

    In Bolotin's model f grows with stress and cycles, and sets the chance that a length L survives.

    Args:
        reliability: R, the probability that the full length survives.
        length: L, the full length, in any unit.
        specimen_length: L0, in the same unit.
        form: "weibull" for R = exp(-(L/L0) f), or "gumbel" for R = exp(-(L/L0) (exp(f) - 1)).

    Returns:
        The pure number f: -(L0/L) ln R for "weibull", and ln(1 - (L0/L) ln R) for "gumbel".

    Example:
        >>> print(f"{bl.flaws.allowed_damage(0.999, length=100, specimen_length=1):.4e}")
        1.0005e-05
    """
    check_choice("form", form, ("weibull", "gumbel"))
    hazard = _specimen_hazard(reliability, length, specimen_length)
    return math.log1p(hazard) if form == "gumbel" else hazard


def bundle_failure_probability(
    damage: float,
    *,
    wires: int,
    breaks: int,
    length: float,
    transfer_length: float,
    specimen_length: float,
) -> float:
    """The chance that `breaks` wires of a parallel bundle break within one of its segments.

        F = 1 - exp(-(L/l) C(n, k) (f l/L0)^k)

    This is the lower tail for independent wires: it is close while n f l/L0 is small, and too high
    beyond. It leaves out breaks that cluster across the border of two segments, and the load that a
    broken wire sheds. Both err on the unsafe side. To allow for the second, take `damage` at the
    stress s/(1 - k/n).

    Args:
        damage: f = -ln(reliability) of one wire of `specimen_length`, at this stress and life.
        wires: n, the number of wires.
        breaks: k, the number of breaks in one segment that fails the bundle.
        length: L, the bundle's length, in any unit.
        transfer_length: l, the length of a segment, in the same unit. It is about r s/(2 tau) for
            wires of radius r under a stress s, with a friction stress tau between them.
        specimen_length: L0, in the same unit.

    Returns:
        F, the probability that the bundle fails.

    Example:
        >>> risk = bl.flaws.bundle_failure_probability(
        ...     0.01, wires=7, breaks=3, length=100, transfer_length=0.5, specimen_length=2
        ... )
        >>> print(f"{risk:.2e}")
        1.09e-04
    """
    if finite("damage", damage) < 0:
        raise DataError(f"damage is -ln(reliability), so it cannot be {damage!r}.")
    if whole("breaks", breaks, 1) > whole("wires", wires, 1):
        raise DataError(f"A bundle of {wires} wires cannot have breaks={breaks}.")
    segments = positive("length", length) / positive("transfer_length", transfer_length)
    if segments < 1:
        raise DataError(
            f"length ({length:g}) is less than transfer_length ({transfer_length:g}). Check that "
            "they are in one unit; a shorter bundle is a single segment of its own length."
        )
    log_share = math.log(transfer_length / positive("specimen_length", specimen_length))
    if damage == 0:
        return 0.0
    log_ways = math.lgamma(wires + 1) - math.lgamma(breaks + 1) - math.lgamma(wires - breaks + 1)
    log_hazard = math.log(segments) + log_ways + breaks * (math.log(damage) + log_share)
    return -math.expm1(-math.exp(min(log_hazard, 700.0)))
