"""Misreads that only the values can show: summaries, stopped tests and pooled conditions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading_support import SPECIMENS, explained, refused
from support import FIXTURES, public

import bayeslife as bl
from bayeslife.data.recording import recording
from bayeslife.doubts.edge import on_the_command_line

CASES = FIXTURES / "cases"
STRENGTHS = np.array([2810, 2930, 3040, 2875, 2990, 3105, 2760, 2955])
NAMED = "id,MPa\n" + "".join(f"A{n},{x}\n" for n, x in enumerate(STRENGTHS, start=1))
BARE = "MPa\n" + "".join(f"{x}\n" for x in STRENGTHS)


@pytest.fixture
def saved(tmp_path):
    def write(text):
        (tmp_path / "tests.csv").write_text(text, encoding="utf-8")
        return Path(tmp_path / "tests.csv")

    return write


def test_summary_rows_leave_the_eight_specimens():
    with pytest.warns(bl.FitWarning):
        data = bl.read(CASES / "summary_rows.csv", strength="strength")
    assert data.life.tolist() == STRENGTHS.tolist()
    assert bl.StressLife("lognormal").mle(data).design_strength().value == pytest.approx(
        2759, abs=0.5
    )


def test_an_unlabelled_average_in_a_workbook_is_left_out():
    reading = explained(CASES / "average_row.xlsx", life="life", stress="load")
    assert reading.data.life.tolist() == pd.read_csv(CASES / "base.csv")["hours"].tolist()
    assert reading.caveats[0].facts == {"rows": ["row 15, the mean"]}


@pytest.mark.parametrize(
    "text",
    [
        NAMED + "Moyenne,2933.1\n",
        NAMED + "Standardabweichung,115.4\n",
        NAMED + "平均,2930\n標準偏差,115\n",
        NAMED + "Min,2760\nMax,3105\n",
        NAMED + "n,8\n",
        NAMED + "CV,0.039\n",
        NAMED + "\nSuurin,3105\n",
        NAMED + "Mean (n=8),2933\nB-basis,2634\n",
        NAMED + ",2933.125\n",
        NAMED.replace(",", ";") + "Среднее;2933,13\n",
        NAMED.replace("A1,", "Keskiarvo,2933\nA1,"),
        NAMED.replace("A5,", "Snitt,2913.75\nA5,") + "Snitt,2952.5\n",
        BARE + "\n2933\n",
        BARE + "2933.1\n115.4\n",
        BARE + "23465\n",
    ],
)
def test_a_summary_is_known_in_any_language_and_place(saved, text):
    reading = explained(saved(text), strength="MPa")
    assert reading.data.life.tolist() == STRENGTHS.tolist()
    assert reading.kinds == ["summaries_skipped"]


@pytest.mark.parametrize(
    "text",
    [
        NAMED + "A9,2933\n",
        NAMED + "Spare,3105\n",
        NAMED + "Spare,2701\nRetest,3001\n",
        NAMED + "\nB1,3105\nB2,2760\n",
        BARE + "\n2933\n3010\n2850\n",
    ],
)
def test_a_row_that_may_be_a_specimen_is_kept(saved, text):
    reading = explained(saved(text), strength="MPa")
    assert (len(reading.data), reading.kinds) == (len(text.split()) - 1, [])


def test_a_row_that_may_be_a_summary_is_refused(saved):
    assert "line 11" in refused(saved(NAMED + "\nB-basis,2634\n"), strength="MPa")
    assert "line 10" in refused(saved(BARE + "2933.1\n"), strength="MPa")


@pytest.mark.parametrize(
    ("pile", "limit"),
    [([2e6] * 2, 2e6), ([876_600] * 3, 876_600), ([1_000_012, 1_000_340, 1_000_005], 1e6)],
)
def test_lives_piled_at_a_limit_are_refused_until_said_to_be_runouts_or_failures(pile, limit):
    frame = pd.DataFrame({"cycles": [31_250, 88_140, 173_900, 347_210, 528_660, 611_030, *pile]})
    assert f"runout_from={limit:.0f}." in refused(frame) == refused(frame, runout_from=1e9)
    assert bl.read(frame, runout_from="never").runouts == 0
    reading = explained(frame, runout_from=f"{limit / 1000:g} kilocycles")
    assert (reading.data.runouts, reading.warnings) == (len(pile), [])


def test_a_pile_in_arrays_leaves_nothing_to_sign_until_the_status_is_given():
    lives = [31_250, 88_140, 173_900, 347_210, 528_660, 611_030, 2e6, 2e6, 2e6]
    (stop,) = recording(bl.LifeData(lives)[1:]).caveats
    assert (stop.kind, stop.facts) == ("piled_lives", {"limit": 2_000_000, "piled": 3})
    assert not recording(bl.LifeData(lives, failed=1)).caveats
    assert not recording(bl.LifeData(lives[:7])).caveats
    with pytest.warns(bl.FitWarning, match="failed="):
        answer = bl.StressLife().mle(bl.LifeData(lives)).life_quantile(0.3)
    assert stop in answer.caveats
    assert answer.to_sign is None


def four_stresses(effect):
    """Tests at four stresses, and which are of a second kind that lives so much less."""
    stress, second = np.repeat([400.0, 350, 300, 250], 6), np.tile([0, 1], 12)
    noise = np.random.default_rng(1).normal(0, 0.25, 24)
    lives = np.round(1e5 * (stress / 400) ** -5 * np.exp(noise - effect * second))
    return pd.DataFrame({"Smax": stress, "Cycles": lives}), second


@pytest.mark.parametrize("heading", ["Notes", "Comment", "Bemerkung"])
def test_a_note_that_explains_the_lives_is_a_condition_unless_it_is_a_result(heading):
    (frame, second), names = four_stresses(1.2), {"life": "Cycles", "stress": "Smax"}
    notched = frame.assign(**{heading: np.where(second, "notched", "")})
    assert f"covariates=['{heading}']" in refused(notched, **names)
    for notes in (np.where(second, "Failed in grip", ""), [f"see photo {n}" for n in range(24)]):
        assert explained(frame.assign(**{heading: notes}), **names).data.specimens == 24


@pytest.mark.parametrize(
    "heading", ["Smin", "S min", "Min stress [MPa]", "\u03c3min", "Mean stress"]
)
def test_a_second_stress_is_refused_if_it_shows_two_ratios(heading):
    (frame, second), names = four_stresses(0.0), {"life": "Cycles", "stress": "Smax"}
    mixed = frame.assign(**{heading: frame.Smax * (0.1 + 0.2 * second)})
    assert "stress ratio varies" in refused(mixed, **names)
    for held in (np.round(0.1 * frame.Smax), 20, 500 - frame.Smax):
        assert explained(frame.assign(**{heading: held}), **names).data.specimens == 24


def test_a_lone_column_that_may_hold_grouped_thousands_is_refused(tmp_path):
    lives = [f"{100 + 7 * n}.{111 + 13 * n}" for n in range(30)]
    (path := tmp_path / "lives.txt").write_text("\n".join(["Cycles", *lives]))
    assert "decimal=" in refused(path)
    assert explained(path, decimal=",").data.life[0] == 100_111


def test_ties_among_coarsely_written_lives_are_no_pile():
    frame = pd.DataFrame({"days": [3, 4, 4, 5, 6, 6, 7, 8, 8, 9, 10, 10]})
    assert explained(frame).warnings == []


def test_a_failure_past_the_limit_is_a_runout_at_the_limit():
    frame = pd.DataFrame({"hours": [5, 120, 130], "failed": [1, 1, 0]})
    assert bl.read(frame, failed="failed", runout_from=100) == bl.LifeData(
        [5, 100, 130], failed=[1, 0, 0], unit="h"
    )


def test_a_life_far_past_the_limit_with_no_status_gets_a_warning():
    frame = pd.DataFrame({"hours": [5, 100.125, 101, 300]})
    reading = explained(frame, runout_from=100.125)
    assert reading.data.failed.tolist() == [True, False, False, False]
    assert reading.kinds == ["far_above_limit"]
    assert explained(frame[:3], **reading.options).warnings == []


def graded(grades):
    lives = {"stress": [400, 380, 360, 340, 375], "cycles": [12e3, 35e3, 91e3, 24e4, 5e4]}
    frame = pd.DataFrame({"grade": grades.split(), **lives})
    return explained(frame, life="cycles", stress="stress", batch="grade")


@pytest.mark.parametrize(
    "grades",
    ["STD STD HT HT HT", "HT HT HT STD STD", "STD HT STD HT STD", "STD STD S355 S355 S355"],
)
def test_a_grade_named_like_a_summary_is_a_grade(grades):
    reading = graded(grades)
    assert (len(reading.data), reading.warnings) == (5, [])


@pytest.mark.parametrize("grades", ["STD STD HT HT Mean", "A A B B Average", "A1 A2 A3 SD SD"])
def test_a_summary_whose_arithmetic_fails_is_refused_among_grades_too(grades):
    with pytest.raises(bl.DataError, match="looks like a summary"):
        graded(grades)


def test_load_cases_may_be_named_mean_and_maximum():
    cases = {"case": ["mean", "storm", "maximum"], "load": [30, 50, 70], "hours": [8000, 100, 3]}
    assert bl.LoadProgram.read(pd.DataFrame(cases), load="load", duration="hours").duration == 8103


def two_kinds(heading, values, factor=8.0):
    rng = np.random.default_rng(1)
    stress, kind = np.repeat([60.0, 70, 80], 10), np.arange(30) % 2
    hours = np.exp(20 - 0.2 * stress) * rng.weibull(3, 30) * factor**kind
    return pd.DataFrame({"stress": stress, "hours": hours, heading: np.array(values)[kind]})


@pytest.mark.parametrize(
    ("heading", "values", "option"),
    [
        ("T [°C]", [20, 60], "temperature="),
        ("Gauge length", [10, 500], "length="),
        ("Spool", ["A", "B"], "batch="),
        ("Werkstoff", ["Stahl", "Alu"], "covariates="),
        ("R", [-1, 0.1], "ratio="),
        ("周波数", [1, 10], "covariates="),
    ],
)
def test_an_unused_column_that_explains_life_is_named_with_its_options(heading, values, option):
    frame, names = two_kinds(heading, values), {"life": "hours", "stress": "stress"}
    assert all(words in refused(frame, **names) for words in (repr(heading), "where=", option))
    assert len(bl.read(frame, **names, ignore=[heading])) == 30
    reading = explained(frame, **names, where={heading: values[1]})
    assert (reading.data.life.tolist(), reading.warnings) == (frame["hours"][1::2].tolist(), [])
    if option in ("batch=", "covariates="):
        assert explained(two_kinds(heading, values, 1.0), **names).kinds == []
    else:
        assert option in refused(two_kinds(heading, values, 1.0), **names)


def test_a_forgotten_stress_is_named_as_one():
    assert "stress='stress'" in refused(two_kinds("x", [1, 1], 1.0), life="hours")


def test_columns_that_restate_the_life_or_the_stress_explain_nothing():
    frame = two_kinds("rig", ["A", "B"], 1.0).sort_values("hours")
    frame = frame.assign(rank=range(30), x=np.log(frame["hours"]), kN=frame["stress"] * 0.7)
    frame["rounded"] = (frame["hours"] / 2000).round()
    assert explained(frame, life="hours", stress="stress").warnings == []


def test_where_compares_numbers_as_numbers_and_keeps_the_lines(saved):
    path = saved("R;life;lab\n0,10;5;A\n-1;x;a\n0,1;7;b\n0,5;9;A\n")
    assert bl.read(path, life="life", where={"r": 0.1}).life.tolist() == [5, 7]
    where = {"R": ["0.1", 0.5], "lab": "a"}
    assert bl.read(path, life="life", where=where, ignore="R").life.tolist() == [5, 9]
    assert "ratio='R'" in refused(path, life="life", where=where)
    with pytest.raises(bl.DataError, match=r"row 2 \(line 3\)"):
        bl.read(path, life="life", where={"R": -1})
    with pytest.raises(bl.DataError, match=r"never holds '10'. It holds '0,10', '-1'"):
        bl.read(path, life="life", where={"R": 10})


def test_no_real_curve_raises_an_alarm(saved):
    for name, curve in pd.read_csv(public("curves.csv")).groupby("curve"):
        failures = curve.loc[curve["failed"] == 1, ["stress", "life"]]
        assert not explained(curve, life="life", stress="stress", failed="failed").warnings, name
        levels = (
            rows.to_csv(index=False, header=False)
            for _, rows in failures.groupby("stress", sort=False)
        )
        spaced = saved("stress,life\n" + "\n".join(levels))
        assert not explained(spaced, life="life", stress="stress").warnings, name


def test_a_long_series_with_an_unusual_name_is_no_list_of_summaries():
    columns = {"life": "life", "stress": "stress", "failed": "failed"}
    found = explained(public("curves.csv"), **columns, where={"curve": "smrd/inconel"})
    assert (len(found.data), list(found.warnings)) == (246, [])


def test_life_and_stress_swapped_or_the_same_are_refused():
    frame = pd.read_csv(CASES / "base.csv")[["stress", "hours"]]
    assert "life='hours' and stress='stress'" in refused(frame, life="stress", stress="hours")
    assert "life='b'" in refused(frame.set_axis(["a", "b"], axis=1), life="a", stress="b")
    with pytest.raises(bl.DataError, match="both life= and stress="):
        bl.read(frame, life="hours", stress="hours")


@pytest.mark.parametrize("heading", ["Co", "Mo", "Cobalt [wt%]"])
def test_an_element_of_an_alloy_is_no_status(heading):
    frame = pd.DataFrame({"hours": [5, 9, 7], heading: [0, 1, 1]})
    assert explained(frame, life="hours").warnings == []


NAMES = {"life": "life", "stress": "stress"}


@pytest.mark.parametrize("scale", ["K", "F"])
def test_a_bare_scale_of_temperature_is_refused_until_it_is_stated(scale):
    path = SPECIMENS / {"K": "kelvin_bare.csv", "F": "fahrenheit_bare.csv"}[scale]
    names = NAMES | {"temperature": "temperature"}
    assert f"temperature_unit='{scale}'" in refused(path, **names)
    data = bl.read(path, **names, temperature_unit=scale)
    celsius = bl.read(SPECIMENS / "two_temps.csv", **names).conditions["temperature"]
    assert data.conditions["temperature"] == pytest.approx(celsius, abs=0.2)
    assert recording(data).temperature_unit == scale
    assert "another scale" in refused(SPECIMENS / "two_temps.csv", **names, temperature_unit=scale)


@pytest.mark.parametrize(
    ("levels", "celsius"),
    [
        *(([550, 600, 650], True), ([538, 593], True), ([593], True), ([482, 649, 704], True)),
        *(([23, 60], True), ([-40, 23, 82], True), ([288], True), ([77, 293], False)),
        *(([823, 873], False), ([873], False), ([295, 330], False), ([296, 353.15], False)),
        *(([573, 623], False), ([77, 104], False), ([932, 1112], False)),
    ],
)
def test_which_bare_temperatures_pass_for_celsius(levels, celsius):
    frame = pd.DataFrame({"hours": np.arange(len(levels)) + 5, "T": levels})
    if celsius:
        assert recording(bl.read(frame, temperature="T")).temperature_unit == ""
    else:
        assert "temperature_unit=" in refused(frame, temperature="T")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("temp_follows_load.csv", "--temperature 'Temperature [C]'"),
        ("temp_follows_load.csv", "--ignore 'Temperature [C]'"),
        ("status_unused.csv", "--failed Status"),
        ("piled.csv", "--runout-from 5000000"),
    ],
)
def test_a_refusal_gives_the_flag_to_type(name, words):
    with on_the_command_line(["temperature", "ignore", "failed", "runout_from"]):
        assert words in refused(SPECIMENS / name, life="2", stress="stress")


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Temperature [C]", [22.5, 23.4]),
        ("Gauge length [mm]", [49.8, 50.3]),
        ("Crack length [mm]", [2, 9]),
        ("R [mm]", [2, 9]),
        ("R", [0.1, 0.11]),
        ("Status", ["Failed", "Broken"]),
        ("Failure mode", ["grip", "gauge"]),
        ("Frequency", [5, 10]),
        ("Side", ["left", "right"]),
    ],
)
def test_a_column_that_changes_nothing_needs_no_mention(heading, values):
    assert len(bl.read(two_kinds(heading, values, 1.0), life="hours", stress="stress")) == 30


def test_a_status_that_agrees_with_the_runouts_needs_no_mention():
    frame = pd.DataFrame({"life": [5, 100, 100], "status": ["Failed", "Runout", "Runout"]})
    assert bl.read(frame, life="life", runout_from=100).runouts == 2


def test_idle_and_derived_columns_are_seldom_refused_by_chance():
    rng, refusals = np.random.default_rng(), 0
    for _ in range(100):
        stress = np.repeat([300.0, 250, 200, 170], 6)
        cycles = (
            np.sort((2e12 / stress**3 * rng.lognormal(0, 0.5, 24)).reshape(4, 6)).ravel().round()
        )
        columns = {"No.": np.tile(np.arange(6) + 1, 4), "Specimen": rng.permutation(900)[:24]}
        columns |= {"Day": rng.choice(["2020-05-01", "2020-05-04", "2020-06-11"], 24)}
        columns |= {"Rig": rng.choice(list("AB"), 24), "x": np.log(cycles * stress**3)}
        try:
            bl.read(pd.DataFrame({"stress": stress, "life": cycles, **columns}), **NAMES)
        except bl.DataError:
            refusals += 1
    assert refusals <= 4


def test_an_ignored_column_must_exist_and_have_no_role():
    assert "Unknown column" in refused(SPECIMENS / "piled.csv", stress="stress", ignore=["T"])
    assert "both used" in refused(SPECIMENS / "piled.csv", stress="stress", ignore=["stress"])


def test_doubts_and_the_scale_travel_with_the_specimens(tmp_path):
    frame = pd.read_csv(SPECIMENS / "fahrenheit.csv").assign(rig="A")
    data = bl.read(frame, **NAMES, temperature="temperature", ignore="rig")
    plain = bl.LifeData([5], [70], temperature=[20], unit="h")
    bl.StressLife("lognormal").mle(data).save(tmp_path / "fit.nc")
    assert [caveat.kind for caveat in recording(data).caveats] == ["columns_ignored"]
    for made in (
        data[:3],
        plain + data,
        data + data,
        data.to_unit("d"),
        bl.load(tmp_path / "fit.nc").data,
    ):
        assert recording(made) == recording(data)
    assert recording(plain)[-2:] == ((), "C")


@pytest.mark.long
@pytest.mark.parametrize("name", ["curves.csv", "welds.csv", "creep.csv"])
def test_no_real_curve_is_refused(saved, name):
    names = (
        NAMES | {"failed": "failed"} | ({"temperature": "temperature"} if "creep" in name else {})
    )
    for _, curve in pd.read_csv(public(name)).groupby("curve"):
        reading = explained(saved(curve.to_csv(index=False)), **names)
        assert (len(reading.data), reading.kinds) == (len(curve), [])


def test_the_specimens_show_how_they_were_read():
    shown = str(explained(CASES / "summary_rows.csv", strength="strength").data.account)
    assert "Strength is column 'Strength [MPa]', in MPa.\n" in shown
    assert "Warning: Not read" in shown


def test_a_filter_is_a_note_on_every_answer():
    frame = two_kinds("T [°C]", [20, 60])
    data = bl.read(frame, life="hours", stress="stress", where={"T": 20})
    (note,) = recording(data[1:]).caveats
    assert (note.kind, note.severity) == ("only_rows", "note")
    assert note.facts == {"column": "T [°C]", "values": ["20"]}
    assert note in bl.StressLife("lognormal").mle(data).design_load(1000).caveats
