import numpy as np
import pytest
from scipy import stats
from support import weibull_tests

import bayeslife as bl


def test_the_back_test_is_a_fit_without_the_lowest_stresses(ropes, tmp_path):
    model = bl.StressLife("lognormal")
    study = bl.compare([model], ropes, "reference", seed=1, extrapolate="stress", physical=None)
    new = study.backtest
    assert len(new) >= 5 > (ropes.stress < new["stress"].max()).sum()
    # Under reference priors the prediction is Student's.
    kept = ropes.stress > new["stress"].max()
    x, line = ropes.stress[kept], stats.linregress(ropes.stress[kept], np.log(ropes.life[kept]))
    spread = line.stderr * np.sqrt(x.var() * (len(x) + 1) + (new["stress"] - x.mean()) ** 2)
    exact = stats.t(len(x) - 2, line.intercept + line.slope * new["stress"], spread)
    assert new["risk"].to_numpy() == pytest.approx(exact.cdf(np.log(new["life"])), abs=0.015)
    elpd = (exact.logpdf(np.log(new["life"])) - np.log(new["life"])).sum()
    assert study.table["elpd_beyond"][0] == pytest.approx(elpd, abs=0.15)
    study.save(tmp_path / "study.nc")
    assert bl.load(tmp_path / "study.nc").backtest.equals(new)


def test_a_curve_that_bends_the_unsafe_way_is_caught():
    stress = np.repeat([50.0, 60, 70, 80], 10)
    life = np.exp(20 - 0.2 * np.maximum(stress, 60)) * np.random.default_rng(1).weibull(4, 40)
    with pytest.warns(bl.FitWarning, match="10 of the 10 specimens left out failed before"):
        study = bl.compare(
            [bl.StressLife()], bl.LifeData(life, stress), seed=1, extrapolate={"stress": 50}
        )
    assert study.table["early_beyond"][0] == 10


@pytest.mark.parametrize(
    ("extrapolate", "message"),
    [
        ("length", "do not differ"),
        ("load", "Unknown"),
        ({"stress": 70}, "two more"),
        ({"stress": 1}, "a level"),
    ],
)
def test_what_cannot_be_back_tested(extrapolate, message):
    with pytest.raises(bl.DataError, match=message):
        bl.compare([bl.StressLife()], weibull_tests(1, 4), extrapolate=extrapolate)
