"""Tables of counted cycles, in every form, give the cycles of a plain list of them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslife as bl

CASES = Path(__file__).parents[1] / "fixtures" / "loads"
read = bl.LoadProgram.from_cycles
JOURNEYS = [[110, 175, 5e5], [180, 170, 5e5], [240, 170, 5e5]]


def cycles(program):
    """Each different cycle's range, mean and count."""
    (((ranges, _, counts), _, detail),) = program.timeline.blocks
    return np.c_[ranges, ranges / 2 * (1 + detail.ratio) / (1 - detail.ratio), counts]


def holds(program, wanted):
    np.testing.assert_allclose(cycles(program), wanted, rtol=1e-6, atol=1e-5)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "cycles.csv").write_text(text, encoding="utf-8")
        return tmp_path / "cycles.csv"

    return save


@pytest.mark.parametrize("name", ["histogram.csv", "from_to.csv", "matrix.csv"])
def test_histograms_and_matrices_give_the_factor_of_their_signal(name):
    tests = bl.read(CASES / "tests_mpa.csv", life=1, stress=2)
    fit = bl.StressLife("lognormal", "power", fixed={"damage_sum": 1}).mle(tests)
    signal = bl.LoadProgram.from_signal([50, 290, 120, 230, 80, 260]).repeat(500_000)
    found = fit.design_factor(read(CASES / name)).bound()
    assert (
        found == pytest.approx(fit.design_factor(signal).bound()) == pytest.approx(1.10, abs=0.005)
    )


def test_a_histogram_meets_tests_of_maximum_stress_at_their_ratio():
    tests = pd.read_csv(CASES / "tests_mpa.csv").to_numpy().T
    factors = [
        bl.StressLife("lognormal", "power")
        .mle(bl.LifeData(tests[0], tests[1] * scale, unit="cycles", **stated))
        .design_factor(read(CASES / "histogram.csv"))
        .value
        for scale, stated in (
            (1, {"stress_measure": "range"}),
            (1 / 0.9, {"stress_measure": "maximum", "ratio": 0.1}),
        )
    ]
    assert factors[0] == pytest.approx(factors[1], rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "Stress range [MPa],Mean stress [MPa],No. of cycles\n240,170,5e5\n180,170,5e5\n110,175,5e5",
        "Sa [MPa],Sm [GPa],n\n120,0.17,5e5\n90,0.17,5e5\n55,0.175,5e5",
        "Block,Smax,Smin,Cycles,Repeats\n1,290,50,500,1000\n2,260,80,5e5,\n3,230,120,1e5,5",
        "Peak load,Load range,kilocycles\n290,240,500\n260,180,500\n230,110,500",
        "stress_max,stress_min,count,damage\n290,50,5e5,0.2\n260,80,5e5,0.1\n230,120,5e5,0.01",
        "Double amplitude,Mean,Count,Cumulative count\n240,170,5e5,5e5\n180,170,5e5,1e6\n110,175,5e5,15e5",
        "Schwingbreite;Mittelspannung;Summenhäufigkeit\n110;175;1500000\n180;170;1000000\n240;170;500000",
        "Range,Mean,Exceedances\n180,170,1e6\n110,175,1.5e6\n240,170,5e5",
        "Mean (MPa) \\ Range (MPa),110,180,240\n170,,5e5,5e5\n175,5e5,,",
        "Rainflow of gauge 3\n\nAmplitude/Mean;170;175;Total\n55;0;500000;500000\n90;500000;0;500000\n"
        "120;500000;0;500000\nTotal;1000000;500000;1500000",
        ",Mean,\nRange,170,175\n110,0,5e5\n180,5e5,0\n240,5e5,0",
        "From \\ To\t50\t120\t260\t290\n50\t0\t0\t0\t2e5\n"
        "80\t0\t0\t5e5\t0\n230\t0\t5e5\t0\t0\n290\t3e5\t0\t0\t0",
    ],
)  # fmt: skip
def test_headings_say_what_their_columns_hold(saved, text):
    holds(read(saved(text)), JOURNEYS)


@pytest.mark.parametrize("form", ["{}-{}", "{} to {}", '"({}, {}]"', "{} \u2013 {}"])
def test_a_class_counts_at_its_upper_limit(saved, form):
    rows = [(form.format(0, 50.5), form.format(-40, -10), 9), (form.format(50.5, 80), 20, 2)]
    text = "Range,Mean,Cycles\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    holds(read(saved(text)), [[50.5, -10, 9], [80, 20, 2]])
    with pytest.raises(bl.DataError, match="lower limit first"):
        read(saved(f"Range,Cycles\n{form.format(80, 50)},3\n"))


def test_the_classes_of_a_matrix_count_at_their_worst(saved):
    by_size = "Range \\ Mean;0-50;50-100\n0-100;600;0\n100-150;0;7"
    holds(read(saved(by_size)), [[100, 50, 600], [150, 100, 7]])
    classes = pd.interval_range(-50, 100, 3)
    counts = pd.DataFrame([[5, 0, 3], [0, 0, 0], [0, 2, 0]], classes, classes)
    by_ends = counts.rename_axis(index="from", columns="to")
    for source in (by_ends, saved(by_ends.to_csv(index_label="From \\ To"))):
        holds(read(source), [[50, -25, 5], [100, 50, 2], [150, 25, 3]])
    for headings, row in (("Min,Max", "0-50,50-100"), ("Max,Min", "50-100,0-50")):
        text = f"{headings},Cycles\n{row},4\n0-50,0-50,9"
        holds(read(saved(text)), [[50, 25, 9], [100, 50, 4]])


def test_a_matrix_in_a_workbook_or_a_frame(tmp_path):
    frame = pd.read_csv(CASES / "matrix.csv")
    frame.to_excel(tmp_path / "m.xlsx", index=False)
    listed = pd.DataFrame(JOURNEYS, columns=["range", "mean", "count"])
    pivot = listed.pivot(index="range", columns="mean", values="count")
    for source in (frame, tmp_path / "m.xlsx", pivot):
        holds(read(source), JOURNEYS)
    assert read(frame).stress_unit == "MPa"


def test_cumulative_counts_counters_and_repeats():
    exceeded = [[120, 0, 900_000], [180, 0, 99_000], [240, 0, 990], [300, 0, 10]]
    for named in ({}, {"count": "Cumulative cycles", "amplitude": "Amplitude", "mean": "Mean"}):
        holds(read(CASES / "exceedances.csv", **named), exceeded)
    for named in ({}, {"count": "Total Cycles", "maximum": 2, "minimum": 3}):
        peaks = read(CASES / "peaks_per_cycle.csv", **named)
        holds(peaks, [[size, 160, 1] for size in range(240, 280, 2)])
    holds(read(CASES / "blocks_repeat.csv"), [[250, 125, 5e5], [300, 150, 1e5]])
    assert read(CASES / "blocks_repeat.csv", ignore="repeat").duration == 1100


def test_a_log_of_every_hundredth_cycle_is_settled_by_an_option(saved):
    path = saved("Cycles,max,min\n100,9,1\n200,8,1\n300,8,1\n400,7,1\n")
    with pytest.raises(bl.DataError, match="cumulative=True"):
        read(path)
    assert [read(path, cumulative=c).duration for c in (True, False)] == [400, 1000]


def test_each_cycle_keeps_its_temperature(saved):
    program = read(saved("range,count,Temperature [K]\n9,1,293.15\n9,2,373.15\n9,4,373.15\n"))
    assert program.timeline.stated("temperature") == pytest.approx([20, 100])
    assert program.timeline.blocks[0].segments.duration.tolist() == [1, 6]


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        ("Stress range,n\n9,5", {"amplitude": "Stress range"}, "range='Stress range'"),
        ("Amplitude,Mean,n\n9,0,5", {"range": "Amplitude"}, "amplitude='Amplitude'"),
        ("Max stress,R,n\n9,0,5", {"range": "Max stress"}, "maximum='Max stress'"),
        ("range,Cumulative\n9,5", {"count": 2, "cumulative": False}, "cumulative=False"),
        ("range,Cum. cycles\n9,5\n8,50\n7,20", {}, "line 4"),
        ("range,count,factor\n9,5,1.3\n8,5,1.1", {}, r"ignore=\['factor'\]"),
        ("range,Menge\n9,500\n8,7000", {}, "count="),
        ("range,No.\n9,500\n8,7000", {}, "count="),
        ("range,Cycles to failure\n9,500\n8,7000", {}, "count="),
        ("range,Mean wind speed,count\n9,12,5\n8,4,5", {}, "mean="),
        ("Range from,Range to,count\n0,50,9\n50,100,5", {}, "range="),
        ("from,to,count\n0,50,9\n50,100,5", {}, "range="),
        ("Load max,Strain max,Load min\n9,1,2", {}, "maximum="),
        ("maximum,count\n9,5", {}, "minimum="),
        ("Range [MPa],Mean [kN],count\n9,1,5", {}, "kN"),
        ("Range \\ Mean,170,175\n110,0,5\n180,5,0", {"amplitude": "Range"}, "range='Range'"),
        (",170,175\n110,0,5\n180,5,0", {}, "corner"),
    ],
)
def test_what_a_table_leaves_open_or_contradicts_is_refused(saved, text, options, named):
    with pytest.raises(bl.DataError, match=named):
        read(saved(text), **options)


@settings(max_examples=60)
@given(
    st.dictionaries(
        st.tuples(st.integers(1, 400), st.integers(-200, 200)),
        st.integers(1, 10**6),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["amplitude", "ends", "from and to", "cumulative", "matrix"]),
    st.sampled_from([",.", ";,", "\t."]),
)
def test_every_form_of_a_table_holds_the_same_cycles(tmp_path_factory, counted, form, marks):
    table = np.array(sorted((*size, count) for size, count in counted.items()))
    ranges, means, counts = table.T + np.array([[0], [0.25], [0]])
    low, high = means - ranges / 2, means + ranges / 2
    frame = pd.DataFrame(
        {
            "amplitude": {"Amplitude": ranges / 2, "Mean": means, "Count": counts},
            "ends": {"Cycles": counts, "Min load": low, "Max load": high},
            "from and to": {"From": high, "To": low, "n": counts},
            "cumulative": {"Range": ranges, "Mean": means, "Cumulative cycles": counts.cumsum()},
            "matrix": {"Range \\ Mean": ranges, "mean": means, "count": counts},
        }[form]
    )
    if form == "matrix":
        frame = frame.pivot(index="Range \\ Mean", columns="mean", values="count").reset_index()
    text = io.StringIO()
    frame.to_csv(text, sep=marks[0], index=False)
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text.getvalue().replace(".", marks[1]))
    holds(read(path), np.c_[ranges, means, counts])
