import subprocess
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from every_kind import cases
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.scalar.basic import ScalarOp
from scipy import special, stats
from support import every_kind_of_censoring

import bayeslife as bl
from bayeslife.inference import machine_code, sampler
from bayeslife.inference.density import Density
from bayeslife.inference.graph import PYTENSOR, density_graph
from bayeslife.inference.target import Target
from bayeslife.inference.truncation import Frame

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


@pytest.mark.usefixtures("same_draws_elsewhere")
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


def density_of(model, data, priors=None):
    target = Target.of(model, data, priors, "auto")
    space = target.prior.space
    return Density.of(target, Frame(space.origin, space.basis, 0 * space.origin))


def test_a_lognormal_with_every_kind_of_censoring_is_kept(kept):
    density = density_of(bl.StressLife("lognormal"), every_kind_of_censoring())
    bl.StressLife("lognormal").fit(every_kind_of_censoring(), seed=1)
    assert machine_code.load(machine_code.path_for(density.key)) is not None


@pytest.mark.parametrize("kind", [*cases(), "beliefs"])
def test_no_kind_needs_a_pointer_into_scipy_so_each_can_be_kept(kind):
    believed = (*cases()["line"], [bl.priors.load(30, 45, life="10 yr")])
    density = density_of(*cases().get(kind, believed))
    assert machine_code.path_for(density.key) is not None
    _, outputs = density_graph(density.target.kernel, density.layout)
    scalars = {getattr(v.owner.op, "scalar_op", None) for v in ancestors(outputs) if v.owner}
    by_pointer = numba_funcify.dispatch(ScalarOp)
    assert not [
        op
        for op in scalars
        if "scipy" in str(getattr(op, "nfunc_spec", ""))
        and numba_funcify.dispatch(type(op)) is by_pointer
    ]


def test_the_graphs_normal_tail_and_quantile_are_scipys():
    x = pt.dvector()

    def with_slope(function, at):
        outputs = [function(x), pytensor.grad(function(x).sum(), x)]
        return pytensor.function([x], outputs, mode=pytensor.compile.mode.Mode("py", None))(at)

    z = np.array([-1e4, -200, -35.001, -34.999, -6, -1, 0, 0.5, 8, 30, 50])
    value, slope = with_slope(PYTENSOR.log_ndtr, z)
    np.testing.assert_allclose(value, special.log_ndtr(z), 1e-12)
    np.testing.assert_allclose(slope, np.exp(stats.norm.logpdf(z) - special.log_ndtr(z)), 1e-7)
    p = np.array([1e-300, 1e-20, 0.05, 0.4999, 0.5, 0.7, 1 - 1e-12])
    value, slope = with_slope(PYTENSOR.ndtri, p)
    np.testing.assert_allclose(value, special.ndtri(p), 1e-12, 1e-12)
    np.testing.assert_allclose(slope, 1 / stats.norm.pdf(special.ndtri(p)), 1e-5)


def test_the_key_holds_the_source_of_a_models_formulas_and_no_other():
    found = {
        module.removeprefix("bayeslife.")
        for module in machine_code.sources(density_of(*cases()["stromeyer"]).key)
    }
    formulas = {"curves.fatigue_limit", "curves.castillo_canteli", "families", "likelihood"}
    assert {f"models.{name}" for name in formulas} | {"priors.prior", "inference.graph"} <= found
    assert not found & {"models.curves.bolotin", "inference.nuts", "priors.files"}
