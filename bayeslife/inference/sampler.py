"""The bridge to nutpie: one compiled callback for each structure, which reads its data from a buffer.

`nutpie.compile_pymc_model` spends most of its time on code that unpacks shared variables, which it
cannot cache, and fixes the number of dimensions. This callback does neither.
"""

import ctypes
import dataclasses
import threading
import warnings
from collections.abc import Hashable
from functools import cache
from typing import Any

import numba
import numpy as np
import pyarrow
from numba import types

from bayeslife.arrays import Array
from bayeslife.errors import FitError
from bayeslife.inference import machine_code
from bayeslife.inference.machine_code import Compiled
from bayeslife.inference.stack import nutpie
from bayeslife.inference.target import Target
from bayeslife.inference.truncation import Frame

_STATS = ("diverging", "energy", "depth", "step_size", "n_steps")
_DOUBLES = types.CPointer(types.double)
_HEADER = 5
_RECOVERABLE = 3

callbacks: dict[Hashable, Compiled] = {}
_compiling = threading.Lock()


def run(
    target: Target, frame: Frame, *, seed: int, chains: int, tune: int, draws: int, accept: float
) -> tuple[Array, dict[str, Array]]:
    """One run of NUTS: theta shaped (chain, draw, coordinate), and the statistics of each draw."""
    likelihood = target.likelihood(soft=frame.soft)
    numbers = target.prior.numbers | likelihood.constants
    rows = likelihood.rows | likelihood.inputs | {"weight": likelihood.weights}
    if target.kernel.costly and "failed" in rows:
        failures_first = np.argsort(-rows["failed"], kind="stable")
        rows = {name: column[failures_first] for name, column in rows.items()}
        numbers["failing_rows"] = rows["failed"].sum()
    shapes = {name: np.shape(value) for name, value in numbers.items()}
    narrow, wide = (tuple(k for k, column in rows.items() if column.ndim == n) for n in (1, 2))
    layout = (likelihood.observation, narrow, wide)
    key = (target.kernel.structure, layout, tuple(shapes.items()))

    size, free = frame.basis.shape
    flat = np.concatenate([np.ravel(value) for value in numbers.values()])
    table = np.vstack([rows[name].T for name in (*narrow, *wide)])
    header = [size, *table.shape, len(flat), frame.offset]
    geometry = [frame.origin, frame.normal, frame.basis.ravel()]
    buffer = np.concatenate([header, *geometry, flat, table.ravel()], dtype=float)
    if key not in callbacks:
        with _compiling:
            if key not in callbacks:
                callbacks[key] = _recalled(key, target, frame, buffer) or _compiled(key, target)
    # Not blocking, since nutpie's own wait would swallow Ctrl-C and hand back a short trace.
    running = nutpie.sample(
        _nutpie_model(callbacks[key], buffer, free),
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
    theta = frame.origin + np.einsum(
        "cdf,sf->cds", u.reshape(chains, -1, free)[:, tune:], frame.basis
    )
    return theta, {
        name: np.array([chain.column(name).to_numpy()[tune:] for chain in stats]) for name in _STATS
    }


def _recalled(key: Hashable, target: Target, frame: Frame, buffer: Array) -> Compiled | None:
    """The callback that an earlier process left, if it gives the density that NumPy gives."""
    path = machine_code.path_for(key)
    found = machine_code.load(path) if path else None
    if found is None:
        return None
    u = np.linspace(0.1, 0.2, frame.basis.shape[1])
    theta, gradient, value = frame.origin + u[None] @ frame.basis.T, np.empty_like(u), np.empty(1)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)
    failed = signature(found.address)(
        len(u), *(a.ctypes.data for a in (u, gradient, value, buffer))
    )
    expected = target.likelihood(soft=frame.soft).total(theta) + target.prior.log_density(theta)
    return (
        None
        if failed or not np.allclose(value, expected - frame.penalty(theta), 1e-7, 1e-5)
        else found
    )


def _compiled(key: tuple[Any, ...], target: Target) -> Compiled:
    from bayeslife.inference.graph import density_and_gradient

    _, (observation, narrow, wide), shapes = key
    function = _callback(
        density_and_gradient(target.kernel, observation, narrow, wide, dict(shapes))
    )
    if path := machine_code.path_for(key):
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
    return numba.cfunc(signature, cache=True)(_copy)


def _nutpie_model(callback: Any, buffer: Array, free: int) -> Any:
    kind = nutpie.compile_pymc.CompiledPyMCModel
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
