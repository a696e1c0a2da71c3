"""Stating a law of length, planning lengths, and joining tests of length to S-N tests."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayeslife as bl
from bayeslife.study.definition import parsed

SHAPE, EXPONENT = 2.0, 0.7
WIRE = {"m": 1e-4, "length_exponent": EXPONENT, "delta": SHAPE}


def test_the_default_analysis_takes_a_stated_law_of_length():
    lives = 100 * np.random.default_rng(1).weibull(3, 20)
    study = bl.analyse(bl.LifeData(lives, length=2), length="independent", seed=1, draws=200)
    # Fifty independent pieces fail 5% of the time where one fails with this probability.
    piece = study.life_quantile(1 - 0.95 ** (1 / 50), length=2)
    assert study.life_quantile(0.05, length=100).value == pytest.approx(piece.value)
    with pytest.raises(bl.DataError, match="law of length"):
        bl.analyse(bl.LifeData(lives, length=2), length=100)


def weibull_sd(lengths, at, p):
    """The large-sample error of ln(quantile) in a Weibull regression on ln(length)."""
    x = np.log(lengths)
    leverage = 1 / len(x) + (np.log(at) - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    of_shape = 6 / np.pi**2 * (np.log(-np.log1p(-p)) - 1 + np.euler_gamma) ** 2 / len(x)
    return np.sqrt(leverage + of_shape) / SHAPE


@pytest.mark.parametrize("response", ["life", "strength"])
def test_plans_of_length_have_the_errors_of_a_weibull_regression(response):
    like = bl.LifeData(**{response: [80, 100, 30, 50]}, length=[1, 1, 10, 10])
    truth = bl.VirtualLength("power").known(WIRE, like)
    plans = [
        bl.Plan(length=10, count=200, name="one"),
        bl.Plan(length=[1, 2], count=100, name="close"),
        bl.Plan(length=[1, 10], count=100, name="wide"),
    ]
    found = bl.compare_plans(truth, plans, length=100, replicates=100, seed=1)
    assert found.ranking["refused"].to_dict() == {"wide": 0, "close": 0, "one": 1}
    assert found.ranking.index.tolist() == ["wide", "close", "one"]
    rate = WIRE["m"] * 100**EXPONENT
    true = (-np.log(0.95) / rate) ** (1 / SHAPE)
    assert found.runs["truth"].to_numpy() == pytest.approx(true)
    sd = weibull_sd(np.repeat([1, 10], 100), 100, 0.05) * (1 if response == "life" else true)
    wide = found.ranking.loc["wide"]
    assert wide["quick_sd"] == pytest.approx(sd, rel=1e-3)
    assert wide["rmse"] == pytest.approx(sd, rel=0.3)
    assert wide["next_test"] == "length 10"
    assert np.isnan(wide["machine_time"]) == (response == "strength")
    runs = found.runs[found.runs["plan"] == "wide"]
    signed = runs["life" if response == "life" else "load"].to_numpy(float)
    assert runs["delivered"].to_numpy() == pytest.approx(-np.expm1(-rate * signed**SHAPE))
    assert len(bl.plots.plans(found, ax=Figure().add_subplot()).get_yticks()) == 2


def test_the_next_length_narrows_a_life_as_the_information_says():
    lengths = np.repeat([1.0, 10.0], 15)
    lives = np.random.default_rng(1).weibull(SHAPE, 30) * lengths ** (-EXPONENT / SHAPE)
    fit = bl.VirtualLength("power").mle(bl.LifeData(lives, length=lengths))
    found = bl.next_test(fit, bl.Plan(length=[3, 10, 100]), length=100)["narrowing"]
    assert found.index.tolist() == ["length 100", "length 10", "length 3"]
    gain = 1 - weibull_sd([*lengths, 100], 100, 0.05) / weibull_sd(lengths, 100, 0.05)
    assert found["length 100"] == pytest.approx(gain, rel=0.5)
    with pytest.raises(bl.DataError, match="Leave out life="):
        bl.next_test(fit, bl.Plan(length=3), 1000, length=100)


def test_a_plan_needs_a_life_or_a_stress(ropes):
    with pytest.raises(bl.DataError, match="life= to plan for a design load"):
        bl.next_test(bl.StressLife().mle(ropes), bl.Plan([60, 70]))


def test_a_study_plans_the_lengths_of_its_specimens(tmp_path):
    plans = [{"length": [1, 1.2], "count": 15}, {"length": [1, 10], "count": 15, "name": "wide"}]
    content = {
        "method": "mle",
        "data": {"dataset": "strand_length"},
        "models": [{"kind": "virtual_length", "length": ["independent", "power"]}],
        "questions": [{"ask": "life_quantile", "p": 0.05, "length": 100}],
        "planning": {"plans": plans, "next_test": {"length": [2, 20]}, "replicates": 20},
    }
    study = parsed(content, "strands", tmp_path)
    study.rehearse()
    (_, ranking), (_, tests) = study.run().planned.tables()
    assert (ranking["plan"].iloc[0], tests["test"].iloc[0]) == ("wide", "length 20")
    assert "error of ln(life)" in ranking


def test_joined_tests_give_the_curve_and_the_law_of_length_of_a_direct_fit():
    stress = np.repeat([300.0, 500.0, 400.0, 400.0], 15)
    length = np.repeat([0.2, 0.2, 1.0, 10.0], 15)
    scale = 500 * (stress / 400) ** -4 * length ** (-EXPONENT / SHAPE)
    lives = scale * np.random.default_rng(1).weibull(SHAPE, 60)
    curve = bl.LifeData(lives[:30], stress[:30], unit="kilocycles", stress_unit="MPa")
    lengths = bl.LifeData(1000 * lives[30:], length=length[30:], unit="cycles")
    fit = bl.StressLife(law="power").mle(bl.join(curve, lengths, length=0.2, stress=400))

    def weibull(c, stress, length):
        log_scale = c[0] + c[1] * np.log(stress / 400) - c[2] / c[3] * np.log(length)
        return stats.weibull_min(c[3], scale=np.exp(log_scale))

    best = optimize.minimize(
        lambda c: -weibull(c, stress, length).logpdf(lives).sum(), [6, -4, 1, 2]
    )
    assert fit.params["length_exponent"] == pytest.approx(best.x[2], rel=1e-3)
    answer = fit.life_quantile(0.05, stress=350, length=100)
    assert answer.value == pytest.approx(weibull(best.x, 350, 100).ppf(0.05), rel=1e-3)
    turned = bl.join(lengths, curve, length=0.2, stress=400)
    assert (turned.unit, turned.stress_unit, turned.stress[0]) == ("cycles", "MPa", 400)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"length": 1}, r"bl.join\(first, second, stress=...\)"),
        ({"length": 1, "stress": -5}, "stress"),
        ({"length": [1, 2], "stress": 5}, "one value"),
        ({"lenght": 1, "stress": 5}, "length"),
    ],
)
def test_a_join_is_refused_with_its_cause(stated, cause):
    curve, lengths = bl.LifeData([1, 2], [3, 4]), bl.LifeData([1, 2], length=[1, 10])
    with pytest.raises(bl.DataError, match=cause):
        bl.join(curve, lengths, **stated)
    with pytest.raises(bl.DataError, match="record their stress already"):
        bl.join(curve, curve, stress=5)


def test_a_study_joins_its_sets_of_tests(tmp_path):
    (tmp_path / "long.csv").write_text("cycles,length\n41000,1\n52000,1\n21000,10\n26000,10\n")
    long = {"file": "long.csv", "life": "cycles", "length": "length"}
    wires = {"dataset": "wire_stress_range", "tested_at": {"length": 0.15}}
    content = {"data": [wires, long | {"tested_at": {"stress": 700}}], "models": [{}]}
    data = parsed(content, "wires", tmp_path).data
    assert data.to_frame()[["life", "stress", "length"]].iloc[[0, -1]].to_numpy().tolist() == [
        [49, 700, 0.15],
        [26, 700, 10],
    ]
    with pytest.raises(bl.DataError, match="different conditions"):
        parsed(content | {"data": [wires, long]}, "wires", tmp_path)
    with pytest.raises(bl.DataError, match="its unit"):
        parsed(content | {"data": long | {"tested_at": {"temperature": 70}}}, "wires", tmp_path)
