import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import every_kind_of_censoring, spools, weibull_tests

import bayeslife as bl
from bayeslife import plots


def drawn(plot, *arguments, **keywords):
    ax = Figure(layout="constrained").subplots()
    assert plot(*arguments, ax=ax, **keywords) is ax
    ax.figure.draw_without_rendering()
    return ax


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_the_5_percent_curve_is_the_fits_and_is_solid_only_where_tested(rope_fit):
    life, stress = line(drawn(plots.stress_life, rope_fit, "100 yr"), "5% fail").get_data()
    solid = np.isfinite(life)
    assert (stress[solid].min(), stress[solid].max()) == (66.8, 86)
    assert life[solid][0] == pytest.approx(
        rope_fit.life_quantile(0.05, stress=66.8).value, rel=0.08
    )


def test_tests_at_another_ratio_make_no_curve_solid():
    stress, ratio = np.array([80, 90, 100, 140, 170, 200] * 2), np.array([-1] * 3 + [0.1] * 3)
    life = 1e6 * (stress / np.tile([80] * 3 + [140] * 3, 2)) ** -8.0 * np.repeat([0.8, 1.2], 6)
    data = bl.LifeData(life, stress, ratio=np.tile(ratio, 2), stress_measure="maximum")
    fit = bl.StressLife("lognormal", "power").mle(data)
    life, loads = line(drawn(plots.stress_life, fit, ratio=0.1), "5% fail").get_data()
    assert loads[np.isfinite(life)][[0, -1]].tolist() == [140, 200]


def test_replicates_are_set_against_kaplan_meier():
    lives = weibull_tests(1, 100, [70]).life
    stop = np.quantile(lives, 0.6)
    data = bl.LifeData(np.minimum(lives, stop), failed=lives < stop)
    ax = drawn(plots.predictive_check, bl.StressLife().fit(data, seed=1))
    times, survival = line(ax, "specimens").get_data()
    expected = stats.ecdf(stats.CensoredData.right_censored(data.life, ~data.failed)).sf
    np.testing.assert_allclose(survival, expected.evaluate(times))
    assert survival[-1] == pytest.approx(0.4)
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(np.column_stack([times, survival])[5:]).mean() > 0.9


def test_lives_within_a_narrow_range_get_readable_ticks():
    life = np.sort(np.random.default_rng(1).uniform(0.012, 0.019, 20))[::-1]
    study = bl.compare(
        [bl.StressLife()], bl.LifeData(life, np.repeat([1, 2], 10), unit="s"), seed=1
    )
    for plot in (plots.stress_life, plots.probability, plots.predictive_check):
        ax = drawn(plot, study)
        low, high = ax.get_xlim()
        labels = [t.get_text() for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
        assert 3 <= len(set(labels)) == len(labels) <= 9
        assert all(len(label) <= 6 for label in labels)
    assert drawn(plots.design_loads, study, 0.015).get_yticklabels()
    assert drawn(plots.prior_posterior, study.best, 0.015).patches


@pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
@pytest.mark.parametrize(
    "data", [every_kind_of_censoring(), spools(1, batches=3)[0], weibull_tests(1, 3, stop=1)]
)
@pytest.mark.long
def test_awkward_data_are_all_shown(data):
    fit = bl.StressLife().fit(data, seed=1)
    ax = drawn(plots.stress_life, fit, "1 yr")
    points = [line for line in ax.lines if line.get_label() in ("failure", "runout")]
    assert sum(len(line.get_xdata()) for line in points) == len(data)
    for plot in (plots.probability, plots.predictive_check):
        assert drawn(plot, fit).collections


def test_the_design_load_plot_lists_the_best_first(small_comparison):
    ax = drawn(plots.design_loads, small_comparison, "100 yr")
    np.testing.assert_allclose(
        line(ax, "posterior").get_xdata(), small_comparison.table["design_load"]
    )


def test_dollar_signs_in_a_label_stay_text():
    ax = drawn(plots.stress_life, bl.StressLife().mle(weibull_tests(1, stress_unit=r"$\frac{$")))
    assert "frac" in ax.get_ylabel()


def test_the_design_curve_joins_the_predictive_loads(rope_fit):
    ax = drawn(plots.stress_life, rope_fit, "100 yr", safety_factor=2)
    # One law of load is signed only near the tests.
    for life, label in ((3.0, "design curve, divided by 2"), (36525.0, "not to sign")):
        lives, loads = line(ax, label).get_data()
        expected = rope_fit.design_load(life).predictive / 2
        assert np.interp(np.log(life), np.log(lives), loads) == pytest.approx(expected, rel=0.003)


def test_the_residuals_of_a_lognormal_line_are_its_standardised_errors():
    data = weibull_tests(1)
    stress, scores = line(
        drawn(plots.residuals, bl.StressLife("lognormal").mle(data)), "failure"
    ).get_data()
    errors = np.log(data.life) - np.polyval(np.polyfit(stress, np.log(data.life), 1), stress)
    np.testing.assert_allclose(scores, errors / errors.std(), atol=1e-4)


@pytest.mark.parametrize("plot", ["length", "virtual_length"])
def test_a_plot_of_length_refuses_specimens_in_place_of_a_fit(ropes, plot):
    with pytest.raises(bl.DataError, match="takes a fit or known parameters, not a LifeData"):
        getattr(bl.plots, plot)(ropes)


def test_made_up_specimens_are_not_drawn_and_set_no_axis():
    fibre = bl.Coleman.from_strength(mean=3, rate=0.5, shape=2, exponent=40, unit="s", length=1)
    prior = bl.StressLife(length="independent").sample_prior(bl.datasets.wire_length(), seed=1)
    for fit in (fibre, prior):
        for plot in (plots.length, plots.virtual_length):
            labels = drawn(plot, fit).get_legend_handles_labels()[1]
            assert not {"failure", "runout", "extrapolated"} & set(labels)
    assert drawn(plots.length, fibre).get_ylim()[1] < 1e9
    params = {"scale_0": np.log(1e3 * 100**3), "scale_1": -3, "shape_0": 0.4}
    weld = bl.StressLife("lognormal", "power").known(params, unit="h", stress=(50, 200))
    program = bl.LoadProgram("h").steps([150, 80], [10, 100])
    assert drawn(plots.spectrum, weld, program).get_xlim()[1] < 1e5


@pytest.mark.parametrize(("load", "failed"), [(62, 0.4), (30, 0)])
def test_an_endless_program_under_a_fatigue_limit_is_drawn_to_a_finite_time(load, failed):
    params = {"b0": 22, "b1": -2, "sigma": 0.3, "mu_g": np.log(60), "sigma_g": 0.08}
    steel = bl.RandomFatigueLimit().known(params, unit="cycles", stress=(55, 200))
    ax = drawn(plots.load_history, steel, bl.LoadProgram("cycles").hold(load))
    assert line(ax, "model").get_ydata()[-1] == pytest.approx(failed, abs=1e-3)


def test_runouts_on_one_mark_are_counted():
    data = weibull_tests(1, stop=1000)
    ax = drawn(plots.stress_life, bl.StressLife().mle(data))
    assert [text.get_text() for text in ax.texts] == [f"\u00d7{data[data.stress == 60].runouts}"]
