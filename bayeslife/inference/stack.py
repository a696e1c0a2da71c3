"""The imports of nutpie and ArviZ, and all that differs between their two supported stacks:
PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    import arviz
    import nutpie

__all__ = ["inference_data", "nutpie"]


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """What the installed ArviZ works on: `InferenceData` before version 1, then a `DataTree`."""
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
