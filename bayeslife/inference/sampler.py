"""The bridge to nutpie: one compiled callback for each structure, which reads its data from a buffer.

`nutpie.compile_pymc_model` spends most of its time on code that unpacks shared variables, which it
cannot cache, and fixes the number of dimensions. This callback does neither.
"""

import ctypes
import dataclasses
import threading
import warnings
from collections.abc import Hashable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
import pyarrow
from numba import types

from bayeslife.arrays import Array
from bayeslife.errors import FitError
from bayeslife.inference import machine_code, stack
from bayeslife.inference.density import STATS, Density, Kept
from bayeslife.inference.machine_code import Compiled
from bayeslife.models.numerics.namespace import cached_if_possible

_DOUBLES = types.CPointer(types.double)
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)
_HEADER = 5
_RECOVERABLE = 3

callbacks: dict[Hashable, Kept[Compiled]] = {}
_compiling = threading.Lock()


def run(
    density: Density, *, seed: int, chains: int, tune: int, draws: int, accept: float
) -> tuple[Array, dict[str, Array]]:
    """One run of NUTS: u shaped (chain, draw, coordinate), and the statistics of each draw."""
    frame, table, numbers = density.frame, density.table, density.numbers
    size, free = frame.basis.shape
    header = [size, *table.shape, len(numbers), frame.offset]
    geometry = [frame.origin, frame.normal, frame.basis.ravel()]
    buffer = np.concatenate([header, *geometry, numbers, table.ravel()], dtype=float)
    with _compiling:
        nutpie = stack.nutpie()
        kind = nutpie.compile_pymc.CompiledPyMCModel
        callback = density.code(
            callbacks,
            partial(_value, buffer),
            partial(_compiled, density),
            partial(_recalled, density),
        )
    # Not blocking, since nutpie's own wait would swallow Ctrl-C and hand back a short trace.
    running = nutpie.sample(
        _nutpie_model(kind, callback, buffer, free),
        draws=draws,
        tune=tune,
        chains=chains,
        seed=seed,
        target_accept=accept,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        positions, stats = running.wait().get_arrow_trace()
    except RuntimeError as error:
        raise FitError(f"The sampler could not run: {str(error).splitlines()[0]}") from error
    u = np.array([pyarrow.array(chain.column("u")).flatten().to_numpy() for chain in positions])
    return u.reshape(chains, -1, free)[:, tune:], {
        name: np.array([chain.column(name).to_numpy()[tune:] for chain in stats]) for name in STATS
    }


def _value(buffer: Array, callback: Compiled, u: Array) -> float:
    gradient, value = np.empty_like(u), np.full(1, np.nan)
    _SIGNATURE(callback.address)(len(u), *(a.ctypes.data for a in (u, gradient, value, buffer)))
    return float(value[0])


def _recalled(density: Density) -> Compiled | None:
    path = machine_code.path_for(density.key)
    return machine_code.load(path) if path else None


def _compiled(density: Density) -> Compiled:
    from bayeslife.inference.graph import density_function, with_any_cache

    kernel, layout = density.target.kernel, density.layout
    function = with_any_cache(
        lambda: _callback(density_function(kernel, layout, "NUMBA").vm.jit_fn)
    )
    if path := machine_code.path_for(density.key):
        machine_code.keep(path, function)
    return Compiled(function.address, function)


def _callback(density: Any) -> Any:
    """The C function that nutpie calls for the log density of u, with theta = origin + basis @ u."""

    def evaluate(free: int, u: Any, gradient: Any, value: Any, data: Any) -> int:
        header = numba.carray(data, _HEADER, np.float64)
        size, lines, width, count = int(header[0]), int(header[1]), int(header[2]), int(header[3])
        normal, basis = _HEADER + size, _HEADER + 2 * size
        flat = basis + size * int(free)
        buffer = numba.carray(data, flat + count + lines * width, np.float64)
        theta, beyond = np.empty(size), -header[4]
        for i in range(size):
            theta[i] = buffer[_HEADER + i]
            for j in range(int(free)):
                theta[i] += buffer[basis + i * int(free) + j] * u[j]
            beyond += buffer[normal + i] * theta[i]
        beyond = max(beyond, 0.0)
        try:
            table = buffer[flat + count :].reshape((lines, width))
            total, slope = density(theta, table, buffer[flat : flat + count])
        except Exception:
            return _RECOVERABLE
        check = value[0] = total.item() - beyond**2 / 2
        for j in range(int(free)):
            gradient[j] = 0.0
            for i in range(size):
                pull = slope[i] - beyond * buffer[normal + i]
                gradient[j] += buffer[basis + i * int(free) + j] * pull
            check += gradient[j]
        return 0 if np.isfinite(check) else _RECOVERABLE

    signature = types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*Cannot cache")
        return numba.cfunc(signature)(evaluate)


def _copy(free: int, _: int, u: Any, stored: Any, data: Any) -> int:
    for j in range(free):
        stored[j] = u[j]
    return 0


@cache
def _copier() -> Any:
    signature = types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, types.voidptr)
    return cached_if_possible(partial(numba.cfunc, signature), _copy)


def _nutpie_model(kind: Any, callback: Any, buffer: Array, free: int) -> Any:
    # The other fields differ between nutpie's versions, and only its own compiler reads them.
    fields = dict.fromkeys(field.name for field in dataclasses.fields(kind))
    fields.update(
        compiled_logp_func=callback,
        compiled_expand_func=_copier(),
        # Within one standard deviation of the mode: a far start can strand a chain in a tail.
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, free),
        user_data=buffer,
        n_expanded=free,
        shape_info=(["u"], [slice(0, free)], [(free,)]),
        _n_dim=free,
    )
    return kind(**fields)
