import subprocess
import sys

import numpy as np
import pytest

import bayeslife as bl
from bayeslife.inference import machine_code, sampler

FIT = """
import sys, bayeslife as bl
print(bl.StressLife("lognormal").fit(bl.datasets.aramid_ropes(), seed=1).params, "pytensor" in sys.modules)
"""


@pytest.fixture(scope="module")
def kept(tmp_path_factory, ropes):
    """A cache of the two families' samplers, and the fit that each first gave."""
    folder = tmp_path_factory.mktemp("samplers")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYESLIFE_CACHE", str(folder))
        patch.setattr(sampler, "callbacks", {})
        fits = [bl.StressLife(family).fit(ropes, seed=1) for family in ("lognormal", "weibull")]
        yield fits, [machine_code.path_for(key) for key in sampler.callbacks]


def test_another_process_gives_the_same_draws_with_no_compiler(kept):
    output = subprocess.run([sys.executable, "-c", FIT], capture_output=True, text=True, check=True)
    assert output.stdout.strip() == f"{kept[0][0].params} False"


@pytest.mark.parametrize("fault", ["cut short", "of another model"])
def test_a_bad_file_is_compiled_anew(kept, ropes, fault):
    (_, expected), (other, path) = kept
    bad = path.read_bytes()[:-100] if fault == "cut short" else other.read_bytes()
    path.write_bytes(bad)
    sampler.callbacks.clear()
    assert np.array_equal(bl.StressLife().fit(ropes, seed=1)._theta, expected._theta)
    assert path.read_bytes() != bad


def test_a_users_formula_is_never_kept_and_the_cache_can_be_turned_off(monkeypatch):
    class Mine(bl.Model):
        pass

    assert machine_code.path_for((bl.StressLife, ("y",))) is not None
    assert machine_code.path_for((bl.StressLife, (Mine,))) is None
    monkeypatch.setenv("BAYESLIFE_CACHE", "")
    assert machine_code.path_for((bl.StressLife, ("y",))) is None
