import numpy as np
import pytest
from scipy import stats

import bayeslife as bl

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
LIVES = np.array([900.0, 1000, 1100, 1200, 1500])
UNBROKEN = bl.LifeData(LIVES, failed=0, unit="h")
LOADED = bl.LifeData(LIVES, 60, failed=0, unit="h")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.99])
def test_the_bound_is_the_classical_one_and_never_bolder(seed, confidence):
    fit = bl.StressLife(fixed={"shape_0": 2.5}).fit(UNBROKEN, seed=seed, draws=300)
    classical = ((LIVES**2.5).sum() / -np.log1p(-confidence)) ** 0.4
    assert 0.99 * classical < fit.life_quantile(1 - np.exp(-1)).bound(confidence) <= classical


@pytest.mark.parametrize(
    "model",
    [
        bl.StressLife(),
        bl.StressLife("lognormal", "power"),
        bl.Coleman(),
        bl.StrengthCurve(),
        bl.StrengthCurve("knee"),
    ],
    ids=lambda model: model.name,
)
def test_with_any_model_equal_tests_give_the_success_run(model):
    fit = model.fit(bl.LifeData([1000], 60, failed=0, count=29, unit="h"), seed=1)
    risk = fit.failure_probability(1000, stress=60).bound(0.95, "upper")
    assert 1 - 0.05 ** (1 / 29) <= risk < 1.01 * (1 - 0.05 ** (1 / 29))
    assert fit.diagnostics.ok
    assert [warning for warning in fit.warnings if "no failures" not in warning] == []


def test_a_belief_about_the_scatter_stays_as_it_was_stated():
    shape = bl.StressLife().fit(LOADED, bl.priors.shape(2, 4), seed=1).parameter("shape_0").draws
    assert stats.binomtest(int(((shape > 2) & (shape < 4)).sum()), 4000, 0.9).pvalue > 1e-6


def test_a_belief_about_the_life_is_not_overruled():
    belief = bl.priors.life(1e5, 1e6)
    fit = bl.StressLife(fixed={"shape_0": 2.5}).fit(UNBROKEN, belief, seed=1)
    assert fit.life_quantile(0.5).lower == pytest.approx(1e5, rel=0.15)
