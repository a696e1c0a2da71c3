"""From a specimen to a full length, and from a wire to a bundle. Lengths share any one unit."""

import math

from bayeslife.errors import DataError, check_choice, finite, positive, probability, whole


def _specimen_hazard(reliability: float, length: float, specimen_length: float) -> float:
    ratio = positive("specimen_length", specimen_length) / positive("length", length)
    return -ratio * math.log(probability("reliability", reliability))


def specimen_reliability(reliability: float, *, length: float, specimen_length: float) -> float:
    """R0 = R^(L0/L): what a specimen must achieve for the full length to achieve R."""
    return math.exp(-_specimen_hazard(reliability, length, specimen_length))


def allowed_damage(
    reliability: float, *, length: float, specimen_length: float, form: str = "weibull"
) -> float:
    """The specimen's damage f at which the full length has the reliability R.

    It is -(L0/L) ln R for the "weibull" form, and ln(1 - (L0/L) ln R) for the "gumbel".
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

    F = 1 - exp(-(L/l) C(n, k) (f l/L0)^k). This is the lower tail for independent wires: it is
    close while n f l/L0 is small, and too high beyond. A break does not raise its neighbours'
    stress, which errs on the unsafe side unless `damage` is taken at the raised stress.

    Args:
        damage: f = -ln(reliability) of one wire of `specimen_length`, at this stress and life.
        wires: n, the number of wires.
        breaks: k, the number of breaks in one segment that fails the bundle.
        length: L, the bundle's length.
        transfer_length: l, the length of a segment: about r s/(2 tau) for wires of radius r under
            a stress s, with a friction stress tau between them.
        specimen_length: L0.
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
