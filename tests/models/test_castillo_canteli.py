import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import public

import bayeslife as bl

TRUTH = {"B": 2.0, "C": np.log(200), "lambda": 3.0, "delta": 0.6, "beta": 2.5}


def fatigue(name):
    frame = pd.read_csv(public(f"{name}.csv"))
    return bl.LifeData(frame.iloc[:, 1], frame.iloc[:, 0], frame["failed"])


def simulated(family, beta=2.5, each=40, length=None):
    stress, rng = np.repeat([270.0, 300, 350, 420, 500], each), np.random.default_rng(1)
    exponential = rng.exponential(size=len(stress))
    v = 3.0 + 0.6 * (np.log(exponential) if family == "gumbel" else exponential ** (1 / beta))
    life = np.exp(2.0 + v / np.log(stress / 200))
    stop = np.quantile(life, 0.9)
    return bl.LifeData(np.minimum(life, stop), stress, life < stop, length=length)


@pytest.fixture(scope="module")
def field():
    return bl.CastilloCanteli().fit(simulated("weibull"), seed=1)


def test_holmens_concrete():
    data = fatigue("holmen_concrete")
    fit = bl.CastilloCanteli().mle(data)
    expected = {"B": -16.777, "C": -0.9520, "lambda": 11.646, "delta": 1.829, "beta": 3.577}
    assert fit.params == pytest.approx(expected, rel=5e-4)
    assert fit.log_likelihood == pytest.approx(-196.334, abs=0.001)
    assert fit.log_likelihood + np.log(data.life).sum() == pytest.approx(-78.070, abs=0.001)


@pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
@pytest.mark.parametrize("family", ["weibull", "gumbel"])
@pytest.mark.parametrize(
    "name", ["holmen_concrete", "laminate_panel", "nelson_superalloy", "pylife_woehler"]
)
def test_real_data_sample_cleanly(name, family):
    assert bl.CastilloCanteli(family).fit(fatigue(name), seed=1).diagnostics.problems == []


def test_parameters_are_recovered_with_runouts(field):
    for fit in (field, bl.CastilloCanteli("gumbel").mle(simulated("gumbel"))):
        for name in fit.params:
            found = fit.parameter(name, prob=0.99)
            assert found.lower < TRUTH[name] < found.upper


def test_a_threshold_that_the_data_press_against_is_sampled_exactly():
    data = simulated("weibull", beta=1.2, each=10)
    fixed = {name: value for name, value in TRUTH.items() if name != "lambda"} | {"beta": 1.2}
    fit = bl.CastilloCanteli(fixed=fixed).fit(data, "reference", seed=1, physical=None)
    v = (np.log(data.life) - 2.0) * np.log(data.stress / 200)
    grid = np.linspace(v.min() - 0.5, v.min() - 1e-9, 20_001)
    law = stats.weibull_min(1.2, grid[:, None], 0.6)
    density = np.exp(np.where(data.failed, law.logpdf(v), law.logsf(v)).sum(axis=1))
    found = stats.kstest(
        fit.parameter("lambda").draws,
        lambda x: np.interp(x, grid, density.cumsum() / density.sum()),
    )
    assert fit.diagnostics.ok
    assert found.statistic < 0.04


@given(p=st.floats(0.001, 0.9), stress=st.floats(260, 500))
def test_life_and_load_are_inverses(field, p, stress):
    life = field.life_quantile(p, stress=stress).value
    assert field.design_load(life, p).value == pytest.approx(stress, rel=1e-3)


def test_nothing_fails_below_the_endurance_limit(field):
    limit = np.exp(field.parameter("C").draws)
    np.testing.assert_array_equal(
        np.isinf(field.life_quantile(0.5, stress=200).draws)[limit > 200], True
    )
    assert (field.design_load(1e300).draws > limit).all()


def test_the_field_at_another_length():
    fit = bl.CastilloCanteli().mle(simulated("weibull", length=2))
    v = fit.params
    hazard = (((np.log(3000) - v["B"]) * (np.log(350) - v["C"]) - v["lambda"]) / v["delta"]) ** v[
        "beta"
    ]
    assert fit.failure_probability(3000, stress=350, length=10).value == pytest.approx(
        -np.expm1(-5 * hazard)
    )


def test_a_runout_is_predicted_beyond_its_life(field):
    table = field.runout_lives()
    assert len(table) == field.data.runouts
    assert (table["lower"] > table["life"]).all()
    row = table.iloc[0]
    beyond = [
        1 - field.failure_probability(row[key], stress=row["stress"]).draws
        for key in ("predicted", "life")
    ]
    assert (beyond[0] / beyond[1]).mean() == pytest.approx(0.5, abs=0.03)


def test_a_belief_holds(field):
    believed = [bl.priors.load(230, 270, life=1e7), bl.priors.shape(1, 4)]
    load = field.model.sample_prior(field.data, believed, seed=1).design_load(1e7).draws
    assert ((load > 230) & (load < 270)).mean() == pytest.approx(0.9, abs=0.03)


def test_a_load_belief_may_reach_below_the_endurance_limit(field):
    believed = [bl.priors.load(170, 260, life=1e12)]
    sample = field.model.sample_prior(field.data, believed, seed=1)
    load = sample.design_load(1e12).draws
    assert ((load > 170) & (load < 260)).mean() == pytest.approx(0.9, abs=0.03)
    assert (np.exp(sample.parameter("C").draws) > 170).mean() > 0.1


def test_two_stress_levels_are_too_few():
    with pytest.raises(bl.FitError, match="needs three stress levels"):
        bl.CastilloCanteli().mle(bl.datasets.wire_stress_range())
