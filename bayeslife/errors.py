"""The package's exceptions, and the checks of single arguments that raise them."""

import difflib
import math
import secrets
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


class DataError(ValueError):
    """Bad input. The message names the cause and the mend."""


class FitError(DataError):
    """These specimens cannot be fitted by this model or method. The message says why."""


class FitWarning(UserWarning):
    """A result came back with a caveat that bears on the answer."""


def warn(caveats: Iterable[str]) -> None:
    """Issue a `FitWarning` for each caveat, at the line that called the caller."""
    for caveat in caveats:
        warnings.warn(caveat, FitWarning, stacklevel=3)


def unknown(kind: str, name: object, known: Iterable[object]) -> DataError:
    """The error for a misspelt name: it offers the nearest right one and lists the rest."""
    names = [str(option) for option in known]
    folded = {option.lower(): option for option in names}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return DataError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed or '(none)'}.")


def check_choice(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not one of `known`."""
    options = list(known)
    if not isinstance(name, str) or name not in options:
        raise unknown(kind, name, options)


def finite(name: str, value: Any) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if finite(name, value) <= 0:
        raise DataError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not 0 < finite(name, value) < 1:
        raise DataError(f"{name} must lie between 0 and 1 (5% is 0.05), not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    """`value` as an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def settled_seed(seed: Any) -> int:
    """The seed, or a fresh one that can be written down."""
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)
