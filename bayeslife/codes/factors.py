"""How many standard deviations a classical limit lies below the mean."""

import math

from scipy import special

from bayeslife.errors import positive, probability


def tolerance_factor(
    n: float, p: float = 0.10, confidence: float = 0.95, df: float | None = None
) -> float:
    """The factor k for which at most a fraction `p` of a normal population lies below mean - k s.

    With t' the quantile of the noncentral t distribution, and z the normal quantile of 1 - p,

        k = t'(confidence; df, z sqrt(n))/sqrt(n)

    Args:
        n: The number of specimens behind the mean. For a point on a regression line, it is 1 over
            the leverage there.
        p: The fraction that may lie below the limit.
        confidence: The probability that the limit holds.
        df: The degrees of freedom of the standard deviation s, if they are not n - 1.

    Returns:
        k, a number of standard deviations.

    Example:
        >>> round(bl.codes.tolerance_factor(10, p=0.10, confidence=0.95), 3)
        2.355
    """
    from scipy import stats

    root = math.sqrt(positive("n", n))
    freedom = positive("The degrees of freedom", n - 1 if df is None else df)
    shift = -special.ndtri(probability("p", p)) * root
    return float(stats.nct.ppf(probability("confidence", confidence), freedom, shift)) / root


def prediction_factor(n: int, p: float) -> float:
    """k = t(1 - p; n - 1) sqrt(1 + 1/n): one more specimen lies below mean - k s with probability p."""
    return -float(special.stdtrit(n - 1, probability("p", p))) * math.sqrt(1 + 1 / n)
