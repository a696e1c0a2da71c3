"""Records that stand for a time of service, their mixture, and questions in years."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import rainflow
from scipy import special, stats

import bayeslife as bl
from bayeslife.study.definition import parsed
from bayeslife.study.flags import with_service

YEAR = 365.25 * 86400
Program = bl.LoadProgram


def weld(unit="cycles"):
    size = {"cycles": 1, "kilocycles": 1000}[unit]
    params = {"scale_0": math.log(2e12 / size), "scale_1": -3, "shape_0": 0.45}
    known = {"unit": unit, "stress": (50, 200), "stress_measure": "range", "stress_unit": "MPa"}
    return bl.StressLife("lognormal", "power").known(params, **known)


def record(ranges, counts, duration=None, **options):
    table = pd.DataFrame({"range": ranges, "count": counts})
    return Program.from_cycles(table, duration=duration, **options)


def damage(program, slope=3):
    return program.duration * program.equivalent_load(slope) ** slope


DAY = record([60, 30], [200, 3000], "1 d")
A_YEAR = 365.25 * (200 * 60**3 + 3000 * 30**3)


@pytest.mark.parametrize("unit", ["cycles", "kilocycles"])
def test_every_question_in_years(unit):
    model, capacity = weld(unit), 2e12 * math.exp(0.45 * special.ndtri(0.05))
    factor = (capacity / (20 * A_YEAR)) ** (1 / 3)
    for life in ("20 yr", "7305 d", f"{20 * 365.25 * 3200} cycles"):
        assert model.design_factor(DAY, life=life).to_sign == pytest.approx(factor, rel=1e-4)
    assert model.design_factor(DAY.repeat("20 yr")).value == pytest.approx(factor, rel=1e-4)
    life = model.life_quantile(0.05, program=DAY)
    assert (life.to_sign, life.unit) == (pytest.approx(capacity / A_YEAR, rel=1e-4), "yr")
    risk = model.failure_probability("20 yr", program=DAY.scaled(factor))
    assert risk.value == pytest.approx(0.05, rel=1e-3)
    left = model.surviving_fraction(DAY.scaled(factor).repeat("20 yr"))
    assert left.value == pytest.approx(0.95, rel=1e-4)
    table = model.design_table(["20 yr", "160 yr"], program=DAY)
    assert table["life"].tolist() == [20, 160]
    assert table["to_sign"].tolist() == pytest.approx([factor, factor / 2], rel=1e-4)


def test_remaining_and_simulated_lives_are_in_years():
    lives = stats.lognorm(0.45, scale=2e12 / A_YEAR)
    left = weld().remaining_life(DAY.repeat("30 yr"), 0.5, program=DAY).value
    assert left == pytest.approx(lives.isf(lives.sf(30) / 2) - 30, rel=1e-3)
    assert weld().remaining_life(None, "mean", program=DAY).value == pytest.approx(
        lives.mean(), 1e-3
    )
    drawn = weld().predictive_lives(2000, seed=1, program=DAY)
    assert np.median(drawn) == pytest.approx(lives.median(), rel=0.06)


def test_years_under_an_uncertain_load():
    found = weld().life_quantile(beta=3.8, program=DAY, load_factor=stats.lognorm(0.25))
    assert found.value == pytest.approx(
        2e12 / A_YEAR * math.exp(-3.8 * math.hypot(0.45, 0.75)), 2e-3
    )


def test_a_life_in_years_is_set_against_the_tests_in_cycles():
    tests = bl.LifeData(
        life=[49, 85, 130, 210, 390, 620, 1450, 1900],
        stress=[400, 400, 350, 350, 300, 300, 250, 250],
        unit="kilocycles",
        stress_measure="range",
    )
    fit = bl.StressLife("lognormal", "power").mle(tests)

    def stops(program):
        found = fit.life_quantile(0.05, program=program)
        return {caveat.kind for caveat in found.caveats if caveat.severity == "stop"}

    assert stops(record([300], [1e6], "1 yr")) == set()
    assert stops(record([120], [1e9], "1 yr")) == {"too_far"}
    # The life is a small part of one pass, whose largest cycles come all the same.
    for duration in ("1 yr", None):
        assert stops(record([300, 450], [1e8, 1e5], duration)) == {"above_tests"}


@pytest.mark.parametrize("seed", range(5))
def test_weighted_records_against_another_counter(seed):
    rng = np.random.default_rng(seed)
    signals = [rng.normal(0, size, rng.integers(20, 200)) for size in rng.uniform(5, 50, 4)]
    times, weights = rng.uniform(10, 900, 4), rng.uniform(0, 7, 4)
    records = [
        Program.from_signal(signal, repeating=False, duration=f"{time} s")
        for signal, time in zip(signals, times, strict=True)
    ]
    each = [sum(n * size**4 for size, n in rainflow.count_cycles(signal)) for signal in signals]
    total = 20 * YEAR * (weights / weights.sum() / times) @ each
    for span in (None, "3 h"):
        mixed = Program.combined(records, weights, duration=span)
        assert mixed.equivalent_load(4, 1e7, life="20 yr") == pytest.approx((total / 1e7) ** 0.25)
    one_hertz = mixed.equivalent_load(4, mixed.seconds)
    assert one_hertz == pytest.approx((total / (20 * YEAR)) ** 0.25)


def test_amounts_units_and_idle_time():
    start = record([0.1], [1], stress_unit="GPa")
    hour = record([20], [500], "1 h", stress_unit="MPa")
    year = Program.combined([hour, start], amounts=["3000 h", 12.5], duration="1 yr")
    assert damage(year) == pytest.approx(3000 * 500 * 20**3 + 12.5 * 100**3)
    assert year.seconds == pytest.approx(YEAR)
    assert Program.combined([hour, DAY]).seconds == pytest.approx(25 * 3600)
    assert Program.combined([hour, start]).seconds is None
    # A record that never runs has no peak to set against the tests.
    assert Program.combined([hour, DAY], [1, 0]).equivalent_load(1000) == pytest.approx(20)


def test_what_keeps_a_duration():
    assert DAY.scaled(2).to_unit("kilocycles").repeat(7).seconds == pytest.approx(7 * 86400)
    assert (DAY + DAY.scaled(2)).seconds is None
    assert record([60, 30], [200, 3000], "2 d") != DAY


@pytest.mark.parametrize("shape", [0.5, 0.8, 1, 2, 5])
@pytest.mark.parametrize("cycles", [500, 1e8])
def test_a_weibull_histogram_does_the_damage_of_its_distribution(shape, cycles):
    found = Program.from_weibull(shape, cycles, largest=300)
    scale = 300 / stats.weibull_min(shape).isf(1 / cycles)
    assert found.duration == pytest.approx(cycles)
    for slope in (3, 5, 10)[: 2 if shape < 0.8 else 3]:
        expected = cycles * scale**slope * special.gamma(1 + slope / shape)
        assert damage(found, slope) == pytest.approx(expected, rel=0.01 if slope < 10 else 0.03)


def test_a_weibull_histogram_keeps_its_ratio_or_mean():
    assert Program.from_weibull(1, 1e6, scale=9, ratio=0.1).timeline.stated(
        "ratio"
    ) == pytest.approx(0.1)
    assert Program.from_weibull(1, 1e6, scale=9, mean=0).timeline.stated("ratio") == pytest.approx(
        -1
    )


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time (s)", [10, 40, 70, 100, 130]),
        ("Time [min]", ["0", "0,5", "1", "1,5", "2"]),
        ("t_ms", [0, 30000, 60000, 90000, 120000]),
        ("Time (ms)", ["0.0", "30,000.0", "60,000.0", "90,000.0", "120,000.0"]),
        ("time", ["0 s", "30 s", "60 s", "90 s", "120 s"]),
        ("stamp", pd.date_range("2024-05-31 23:59", periods=5, freq="30s")),
        ("clock", ["10:00:00", "10:00:30", "10:01:00", "10:01:30", "10:02:00"]),
    ],
)
def test_the_duration_from_a_column(tmp_path, heading, times):
    frame = pd.DataFrame({heading: times, "stress": [0, 90, 20, 60, 10]})
    frame.to_csv(tmp_path / "gauge.csv", index=False, sep=";")
    for source in (frame, tmp_path / "gauge.csv"):
        assert Program.from_signal(source, time=heading).seconds == pytest.approx(120)


def signal(heading, times):
    frame = pd.DataFrame({heading: times, "stress": [0, 90, 20, 60, 10]})
    return Program.from_signal(frame, time=heading)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: Program.combined([DAY, DAY], [0, 0]), "weights"),
        (lambda: Program.combined([DAY, DAY], [2, -1]), "weights"),
        (lambda: Program.combined([DAY, DAY], [1]), "weights"),
        (lambda: Program.combined([DAY, DAY], [1, math.nan]), "weight"),
        (lambda: Program.combined([DAY, record([9], [1])], [1, 1]), "Record 2 has no duration"),
        (lambda: Program.combined([DAY], amounts=[0]), "amounts"),
        (lambda: Program.combined([DAY], amounts=["2 yr"], duration="1 yr"), "more than"),
        (lambda: Program.combined([Program("h").hold(1, 1)]), "spectra"),
        (lambda: record([9], [1], 600), "duration"),
        (lambda: record([9], [1], "0 s"), "duration"),
        (lambda: record([9], [1], "5 cycles"), "duration"),
        (lambda: weld().design_factor(record([9], [1]), life="20 yr"), "no duration"),
        (lambda: weld().design_factor(DAY, life=20), "a unit"),
        (lambda: signal("time", range(5)), "no unit of time"),
        (lambda: signal("time (s)", [0, 1, 2, 0, 1]), "rise"),
        (lambda: signal("time (s)", [0, 1, 2, 9000, 9001]), "gap"),
        (lambda: Program.from_weibull(1, 1e6), "scale"),
        (lambda: Program.from_weibull(-1, 1e6, scale=5), "shape"),
        (lambda: DAY.equivalent_load(0), "slope"),
        (lambda: Program("h").ramp(5, rate=1).equivalent_load(3), "ramps"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(bl.DataError, match=named):
        call()


@pytest.mark.long
def test_a_study_and_the_command_in_years(tmp_path):
    (tmp_path / "day.csv").write_text("range,count\n300,20\n200,100\n")
    base = {
        "method": "mle",
        "data": {"dataset": "wire_stress_range", "stress_measure": "range"},
        "models": [{"family": "lognormal", "law": "power"}],
        "questions": [{"life": "20 yr", "safety_factor": 1.2}],
    }
    content = with_service(base, signal=None, cycles="day.csv:duration=1 d")
    content["programs"] += [
        {"name": "waves", "weibull": {"shape": 1, "cycles": 50, "scale": 10}, "duration": "1 h"},
        {"name": "both", "records": ["day", "waves"], "weights": [0.75, 0.25]},
    ]
    content["codes"] = [
        {"method": "equivalent_load", "slope": 3, "cycles": 2e6},
        {"method": "equivalent_load", "slope": 3, "cycles": 1, "program": "both"},
    ]
    study = parsed(content, "wires", tmp_path)
    study.rehearse()
    found, a_day = json.loads(study.run().json()), 20 * 300**3 + 100 * 200**3
    fit = bl.StressLife("lognormal", "power").mle(study.data)
    by_hand = record([300, 200], [20 * 7305, 100 * 7305])
    expected = fit.design_factor(by_hand, safety_factor=1.2).to_sign
    assert 0 < found["answers"][0]["to_sign"] == pytest.approx(expected, rel=1e-4)
    rows = {row["life"]: row["to_sign"] for row in found["design_table"]}
    assert list(rows) == [10, 20, 40]
    assert rows[20] == pytest.approx(expected, rel=1e-4)
    first, second = (load["value"] ** 3 for load in found["equivalent_loads"])
    assert first == pytest.approx(7305 * a_day / 2e6)
    assert second == pytest.approx(365.25 * (0.75 * a_day + 6 * 50 * 6000), rel=1e-4)
