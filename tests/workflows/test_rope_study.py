"""The main job, whole: the 120 models of the ropes."""

import numpy as np
import pytest

import bayeslife as bl
from bayeslife.study.definition import read_study

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def study(ropes):
    shipped = read_study("aramid_ropes")
    assert (shipped.data, set(shipped.models)) == (ropes, set(bl.StressLife.grid()))
    return shipped.run().fit


def test_all_120_models_sample_cleanly(study):
    table = study.table
    assert len(table) == table["model"].nunique() == 120
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 1000
    assert table["divergent"].max() < 0.005
    assert all(fit.loo().unreliable == 0 for fit in study.posteriors.values())
    assert study.warnings == ()


def test_the_table(study):
    table = study.table
    assert table["elpd_loo"].is_monotonic_decreasing
    assert table["weight"].sum() == pytest.approx(1)
    assert (table["elpd_loo"] - table["elpd_waic"]).abs().max() < 2
    passing = table.loc[table["passes_screen"], "model"]
    assert len(passing) == 33
    assert not passing.str.contains("quadratic").any()
    assert table.loc[table["kld"].idxmin(), "model"] == "weibull/exponential/linear/exp_linear"
    assert table["design_load"][0] == study.best.design_load("100 yr").value


def test_the_average_is_the_weighted_mixture(study):
    load, predictive = study.design_load("100 yr"), study.predictive_load("100 yr")
    weighted = [(study[name], weight) for name, weight in study.weights.items()]
    below = sum(
        weight * (fit.design_load("100 yr").draws <= load.lower).mean() for fit, weight in weighted
    )
    assert below == pytest.approx(0.05, abs=0.007)
    risks = [
        weight * fit.failure_probability("100 yr", stress=predictive).draws.mean()
        for fit, weight in weighted
    ]
    # Among so many models, the light ones give only some of their draws.
    assert np.sum(risks) == pytest.approx(0.05, rel=0.05)
    # An independent rough analysis, under other priors, gave 51.5 (39.5 to 57.5).
    assert (load.value, load.lower, load.upper) == pytest.approx((51.5, 39.5, 57.5), abs=3)
    assert "fit about equally well" in str(load)
