import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import TWARON_STEPS, knoester_fibre, yarn

import bayeslife as bl
from bayeslife import truncated_weibull_moment as moment

PLAN = bl.Plan([300, 325, *TWARON_STEPS], 50)


def test_twarons_first_step_test_is_forbidden(tmp_path):
    summary = bl.datasets.twaron_steps()
    table = bl.check_miner_summary(summary).table
    assert list(table.index[table["forbidden"]]) == ["SSP1"]
    assert table["excess"]["SSP1"] == pytest.approx(6.7, abs=0.05)
    # The printed means and variances are rounded to two decimals.
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(
        summary[["lcl95", "ucl95"]].to_numpy(), abs=0.012
    )
    summary.to_csv(tmp_path / "s.csv", index=False, sep=";", decimal=",")
    low, high = np.sqrt(0.11 / 50), np.sqrt(0.085 / 50)
    doubted = bl.check_miner_summary(
        tmp_path / "s.csv", errors=([low, low, high, high], [high, high, low, low])
    )
    assert doubted.table["excess"]["SSP1"] == pytest.approx(5.1, abs=0.05)
    with pytest.raises(bl.DataError, match=r"'n', row 2"):
        bl.check_miner_summary(summary.assign(n=[50, 1, 50, 50]))


def test_life_fractions_by_hand_and_on_a_ramp():
    data = bl.LifeData([30, 96.9, 133.8], program=TWARON_STEPS[0], unit="min")
    check = bl.check_miner(data, {300: 660, 325: 36.9})
    assert next(iter(check.fractions.values())) == pytest.approx(
        [30 / 660, 1 + 60 / 660, 2 + 60 / 660]
    )
    assert check.table["p_miner"].iloc[0] == pytest.approx(
        stats.ttest_1samp(*check.fractions.values(), 1).pvalue
    )
    fibre = knoester_fibre()
    pulled = fibre.simulate(bl.Plan(bl.LoadProgram().ramp(rate=0.5), 20), seed=1)
    exact = np.exp(fibre.params["log_rate"]) * pulled.stress**41 / (41 * 0.5) / (np.pi**0.5 / 2)
    assert next(iter(bl.check_miner(pulled, fibre).fractions.values())) == pytest.approx(
        exact, rel=1e-6
    )
    with pytest.raises(bl.DataError, match="mean life at a load of 300"):
        bl.check_miner(data)
    with pytest.raises(bl.DataError, match="censored"):
        bl.check_miner(
            yarn(bl.Coleman()).simulate(
                bl.Plan([300, 325, TWARON_STEPS[2]], 20, stop=[None, None, 99]), seed=1
            )
        )


def test_miners_test_keeps_its_level_with_estimated_mean_lives_and_rejects_model_b():
    truth, plan = yarn(bl.Coleman()), bl.Plan([300, 325, TWARON_STEPS[0]], [15, 15, 40])
    p_values = [
        bl.check_miner(truth.simulate(plan, seed=seed)).table["p_miner"].iloc[0]
        for seed in range(150)
    ]
    assert np.mean(np.array(p_values) < 0.1) == pytest.approx(0.1, abs=0.07)
    assert (
        bl.check_miner(yarn(bl.ModelB(), (6, 1.5)).simulate(PLAN, seed=1)).table["p_miner"].iloc[1]
        < 0.05
    )


def test_the_textbook_critical_values_and_the_simulated_ones_for_known_parameters():
    sizes, known = [75, 74, 70, 45, 25, 10], yarn(bl.Coleman())
    data = known.simulate(bl.Plan([300.0, 305.0, 310.0, 315.0, 320.0, 325.0], sizes), seed=1)
    rare, usual = (
        bl.check_fit(known, data, level=level, replicates=n, seed=1).table
        for level, n in ((0.01, 19), (0.05, 400))
    )
    assert rare["naive_critical"].tolist()[1:] == pytest.approx(
        [0.1853, 0.1865, 0.1917, 0.2380, 0.3166, 0.4889], abs=1e-4
    )
    assert usual["naive_critical"].tolist()[1:] == pytest.approx(
        [0.1544, 0.1554, 0.1597, 0.1984, 0.2640, 0.4092], abs=1e-4
    )
    assert usual["critical"].to_numpy() == pytest.approx(usual["naive_critical"], rel=0.08)


def test_fitted_parameters_are_allowed_for():
    lives = stats.lognorm(0.5).rvs(40, random_state=3)
    check = bl.check_fit(bl.StressLife("lognormal").mle(bl.LifeData(lives)), seed=1, replicates=299)
    fitted = stats.norm(np.log(lives).mean(), np.log(lives).std())
    assert check.table["statistic"].iloc[0] == pytest.approx(
        stats.kstest(np.log(lives), fitted.cdf).statistic, abs=1e-6
    )
    # Lilliefors' value, where the textbook's is 0.210.
    assert check.table["critical"].iloc[0] == pytest.approx(0.886 / 40**0.5, rel=0.07)


def test_a_wrong_model_of_censored_step_tests_is_rejected():
    data = yarn(bl.ModelB(), (6, 1.5)).simulate(
        bl.Plan([300, 325, *TWARON_STEPS], 30, stop=750), seed=1
    )
    models = bl.Coleman(), bl.ModelB()
    wrong, right = (bl.check_fit(model.mle(data), replicates=39, seed=1) for model in models)
    assert wrong.p_value < 0.05 < right.p_value
    assert (wrong.table["p_value"] < 0.05).sum() >= 3


@pytest.mark.parametrize(
    ("location", "scale", "shape", "options", "expected"),
    [
        (1, 2, 1.5, {"lower": 2, "upper": 5}, (3.095092989337, 10.17894328954)),
        (1, 2, 1.5, {"lower": 2}, (3.328045543274, 12.26954206666)),
        (1, 2, 1.5, {"upper": 5}, (2.613445868518, 7.762732183379)),
        (1, 2, 1.5, {}, (2.805490585902, 9.37353856684)),
        (0, 2, 1.5, {"lower": 2, "about": "lower"}, (1.103366714613, 2.158943844468)),
        (0, 1, 4, {"lower": 10}, (10.00024998125, 100.00499975)),
        (0, 1, 4, {"lower": 10, "about": "lower"}, (2.499812532803e-4, 1.249718836684e-7)),
    ],
)
def test_truncated_moments(location, scale, shape, options, expected):
    assert [moment(n, shape, scale, location, **options) for n in (1, 2)] == pytest.approx(
        expected, rel=1e-9
    )


@given(st.floats(0.2, 20), st.integers(1, 4), st.floats(0.01, 0.9))
def test_truncated_moments_add_up_to_the_whole(shape, order, share):
    whole = stats.weibull_min(shape)
    cut = whole.ppf(share)
    parts = share * moment(order, shape, upper=cut) + (1 - share) * moment(order, shape, lower=cut)
    assert parts == pytest.approx(whole.moment(order), rel=1e-8)
    assert moment(2, shape, about="mean") == pytest.approx(whole.var(), rel=1e-8)


def test_truncated_moments_at_the_extremes():
    assert moment(1, 50, lower=1e5, about="lower") == pytest.approx(1e-245 / 50, rel=1e-9, abs=0)
    assert moment(2, 1, lower=1e9, about="mean") == pytest.approx(1, rel=1e-9)
    assert moment(1, 80, upper=1e-6) == pytest.approx(1e-6 * 80 / 81, rel=1e-9, abs=0)
    with pytest.raises(bl.DataError, match="upper must lie above"):
        moment(1, 2, lower=3, upper=3)
