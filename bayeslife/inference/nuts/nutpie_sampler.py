"""The bridge to nutpie, which is handed the loop that plays a tape, and the tape as its data."""

import dataclasses
import threading
from functools import cache, partial
from typing import Any

import numba
import numpy as np
import pyarrow
from numba import types

from bayeslife.arrays import Array
from bayeslife.errors import FitError
from bayeslife.inference import stack
from bayeslife.inference.density import ANOTHER_FORMULA, STATS, PosteriorDensity
from bayeslife.inference.nuts.tape.arrays import RECORDING, recorded
from bayeslife.inference.nuts.tape.operations import DOUBLES, applier
from bayeslife.inference.nuts.tape.players import player
from bayeslife.inference.nuts.tape.recording import Packed
from bayeslife.models.numerics.namespace import cached_if_possible

_STARTS_TRIED = 500
# Where tuning shrinks the step to nothing, longer paths would waste minutes.
_DEPTH_IF_JAGGED = 5

_setting_up = threading.Lock()


def taped(density: PosteriorDensity) -> Packed:
    """The log density of u with its gradient, checked against NumPy on the data's own rows."""
    tape = recorded(partial(density, RECORDING), density.frame.basis.shape[1])
    missed = density.misses(lambda u: tape(u)[0])
    if len(missed) and np.median(missed) > min(100 * density.rounding, ANOTHER_FORMULA):
        raise ArithmeticError("its likelihood is not that of NumPy")
    return tape


def run(
    density: PosteriorDensity, *, seed: int, chains: int, tune: int, draws: int, accept: float
) -> tuple[Array, dict[str, Array]]:
    """One run of NUTS: u shaped (chain, draw, coordinate), and the statistics of each draw."""
    with _setting_up:
        nutpie = stack.nutpie()
        applier(), player(), _copier()
    tape, free = taped(density), density.frame.basis.shape[1]
    # If nutpie finds this out, it leaves its other chains running, and they crash Python's exit.
    if not _finite(tape, _start(tape, seed)):
        raise FitError("The sampler could not run: the likelihood is zero all around its mode.")
    steps: dict[str, Any] = {}
    if density.frame.fixed_step:
        # About what tuning gives for this rate of acceptance where the density is smooth. A chain
        # that starts with poor scales can move only when the jitter makes its step small.
        steps = {"step_size_adapt_method": f"{(1 - accept) ** 0.5:.3f}", "step_size_jitter": 0.9}
    elif density.target.kernel.jagged:
        steps["maxdepth"] = _DEPTH_IF_JAGGED
    # Not blocking, since nutpie's own wait would swallow Ctrl-C and hand back a short trace.
    running = nutpie.sample(
        _nutpie_model(nutpie.compile_pymc.CompiledPyMCModel, tape),
        draws=draws,
        tune=tune,
        chains=chains,
        seed=seed,
        target_accept=accept,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        **steps,
    )
    try:
        positions, stats = running.wait().get_arrow_trace()
    except RuntimeError as error:
        raise FitError(f"The sampler could not run: {str(error).splitlines()[0]}") from error
    except BaseException:
        # After Ctrl-C the chains would run on for as long as the traceback is kept.
        running.cancel()
        raise
    u = np.array([pyarrow.array(chain.column("u")).flatten().to_numpy() for chain in positions])
    return u.reshape(chains, -1, free)[:, tune:], {
        name: np.array([chain.column(name).to_numpy()[tune:] for chain in stats]) for name in STATS
    }


def _finite(tape: Packed, u: Array) -> bool:
    return bool(np.isfinite(np.hstack(tape(u))).all())


def _start(tape: Packed, seed: int) -> Array:
    """A point within one standard deviation of the mode, with a finite density if one is found.

    A far start can strand a chain in a tail.
    """
    tried = np.random.default_rng(seed).uniform(-1, 1, (_STARTS_TRIED, tape.size))
    return next((u for u in tried if _finite(tape, u)), tried[0]).copy()


def _copy(free: int, _: int, u: Any, stored: Any, data: Any) -> int:
    for j in range(free):
        stored[j] = u[j]
    return 0


@cache
def _copier() -> Any:
    signature = types.int64(types.int64, types.int64, DOUBLES, DOUBLES, types.voidptr)
    return cached_if_possible(partial(numba.cfunc, signature), _copy)


def _nutpie_model(kind: Any, tape: Packed) -> Any:
    free = tape.size
    # The other fields differ between nutpie's versions, and only its own compiler reads them.
    fields = dict.fromkeys(field.name for field in dataclasses.fields(kind))
    fields.update(
        compiled_logp_func=player(),
        compiled_expand_func=_copier(),
        initial_point_func=partial(_start, tape),
        user_data=tape.data,
        n_expanded=free,
        shape_info=(["u"], [slice(0, free)], [(free,)]),
        _n_dim=free,
    )
    return kind(**fields)
