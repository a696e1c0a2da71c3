"""Misreads that only the values can show: summaries, stopped tests and pooled conditions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, public

import bayeslife as bl
from bayeslife.data import program
from bayeslife.data.reading.reader import read_explained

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
    with pytest.warns(bl.FitWarning, match=r"line 11\), the mean; .*coefficient of variation"):
        data = bl.read(CASES / "summary_rows.csv", strength="strength")
    assert data.life.tolist() == STRENGTHS.tolist()
    assert bl.StressLife("lognormal").mle(data).design_strength().value == pytest.approx(
        2759, abs=0.5
    )


def test_an_unlabelled_average_in_a_workbook_is_left_out():
    reading = read_explained(CASES / "average_row.xlsx", life="life", stress="load")
    assert reading.data.life.tolist() == pd.read_csv(CASES / "base.csv")["hours"].tolist()
    assert "row 15, the mean" in reading.warnings[0]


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
    reading = read_explained(saved(text), strength="MPa")
    assert reading.data.life.tolist() == STRENGTHS.tolist()
    assert "summarise" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        (NAMED + "A9,2933\n", True),
        (NAMED + "\nB-basis,2634\n", True),
        (NAMED + "Spare,3105\n", True),
        (NAMED + "Spare,2701\nRetest,3001\n", False),
        (NAMED + "\nB1,3105\nB2,2760\n", False),
        (BARE + "\n2933\n3010\n2850\n", False),
    ],
)
def test_a_row_that_may_be_a_specimen_is_kept(saved, text, warned):
    reading = read_explained(saved(text), strength="MPa")
    assert len(reading.data) == len(text.split()) - 1
    assert bool(reading.warnings) == warned


@pytest.mark.parametrize(
    ("pile", "limit"),
    [([2e6] * 2, 2e6), ([876_600] * 3, 876_600), ([1_000_012, 1_000_340, 1_000_005], 1e6)],
)
def test_lives_piled_at_a_limit_get_a_warning_and_an_option(pile, limit):
    frame = pd.DataFrame({"cycles": [31_250, 88_140, 173_900, 347_210, 528_660, 611_030, *pile]})
    (warning,) = read_explained(frame).warnings
    assert f"runout_from={limit:.0f}." in warning
    reading = read_explained(frame, runout_from=f"{limit / 1000:g} kilocycles")
    assert (reading.data.runouts, reading.warnings) == (len(pile), [])


def test_ties_among_coarsely_written_lives_are_no_pile():
    frame = pd.DataFrame({"days": [3, 4, 4, 5, 6, 6, 7, 8, 8, 9, 10, 10]})
    assert read_explained(frame).warnings == []


def test_a_failure_past_the_limit_is_a_runout_at_the_limit():
    frame = pd.DataFrame({"hours": [5, 120, 130], "failed": [1, 1, 0]})
    assert bl.read(frame, failed="failed", runout_from=100) == bl.LifeData(
        [5, 100, 130], failed=[1, 0, 0], unit="h"
    )


def test_a_life_far_past_the_limit_with_no_status_gets_a_warning():
    frame = pd.DataFrame({"hours": [5, 100.125, 101, 300]})
    reading = read_explained(frame, runout_from=100.125)
    assert reading.data.failed.tolist() == [True, False, False, False]
    assert "up to 300 lie far above" in reading.warnings[0]
    assert read_explained(frame[:3], **reading.options).warnings == []


def graded(grades):
    lives = {"stress": [400, 380, 360, 340, 375], "cycles": [12e3, 35e3, 91e3, 24e4, 5e4]}
    frame = pd.DataFrame({"grade": grades.split(), **lives})
    return read_explained(frame, life="cycles", stress="stress", batch="grade")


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


def test_a_word_that_may_be_a_grade_or_a_summary_gets_a_warning():
    assert "named 'STD'" in graded("HT HT HT HT STD").warnings[0]


def test_load_cases_may_be_named_mean_and_maximum():
    cases = {"case": ["mean", "storm", "maximum"], "load": [30, 50, 70], "hours": [8000, 100, 3]}
    found, warnings = one_program(pd.DataFrame(cases), duration="hours")
    assert (found.duration, warnings) == (8103, [])


def test_the_advice_on_several_programs_in_one_file_can_be_followed():
    frame = pd.DataFrame({"prog": list("AABB"), "load": [1, 2, 3, 4], "hours": [1, 5, 3, 7]})
    names = {"load": "load", "duration": "hours"}
    with pytest.warns(bl.FitWarning, match=r"names='prog'.*read_all"):
        bl.LoadProgram.read(frame, **names)
    with pytest.raises(bl.DataError, match="read_all"):
        bl.LoadProgram.read(frame, names="prog", **names)
    assert list(bl.LoadProgram.read_all(frame, names="prog", **names)) == ["A", "B"]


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
        ("Werkstoff", ["Stahl", "Alu"], "batch="),
        ("R", [-1, 0.1], "ratio="),
        ("応力比", [-1, 0.1], "covariates="),
    ],
)
def test_an_unused_column_that_explains_life_is_named_with_its_options(heading, values, option):
    frame, names = two_kinds(heading, values), {"life": "hours", "stress": "stress"}
    (warning,) = read_explained(frame, **names).warnings
    assert all(words in warning for words in (repr(heading), "where=", option))
    reading = read_explained(frame, **names, where={heading: values[1]})
    assert (reading.data.life.tolist(), reading.warnings) == (frame["hours"][1::2].tolist(), [])
    assert read_explained(two_kinds(heading, values, 1.0), **names).warnings == []


def test_a_forgotten_stress_is_named_as_one():
    assert (
        "stress='stress'" in read_explained(two_kinds("x", [1, 1], 1.0), life="hours").warnings[0]
    )


def test_columns_that_restate_the_life_or_the_stress_explain_nothing():
    frame = two_kinds("rig", ["A", "B"], 1.0).sort_values("hours")
    frame = frame.assign(rank=range(30), x=np.log(frame["hours"]), kN=frame["stress"] * 0.7)
    assert read_explained(frame, life="hours", stress="stress").warnings == []


def test_where_compares_numbers_as_numbers_and_keeps_the_lines(saved):
    path = saved("R;life;lab\n0,10;5;A\n-1;x;a\n0,1;7;b\n0,5;9;A\n")
    assert bl.read(path, life="life", where={"r": 0.1}).life.tolist() == [5, 7]
    assert bl.read(path, life="life", where={"R": ["0.1", 0.5], "lab": "a"}).life.tolist() == [5, 9]
    with pytest.raises(bl.DataError, match=r"row 2 \(line 3\)"):
        bl.read(path, life="life", where={"R": -1})
    with pytest.raises(bl.DataError, match=r"never holds '10'. It holds '0,10', '-1'"):
        bl.read(path, life="life", where={"R": 10})


def test_no_real_curve_raises_an_alarm(saved):
    for name, curve in pd.read_csv(public("curves.csv")).groupby("curve"):
        failures = curve.loc[curve["failed"] == 1, ["stress", "life"]]
        assert not read_explained(curve, life="life", stress="stress", failed="failed").warnings, (
            name
        )
        levels = (
            rows.to_csv(index=False, header=False)
            for _, rows in failures.groupby("stress", sort=False)
        )
        spaced = saved("stress,life\n" + "\n".join(levels))
        assert not read_explained(spaced, life="life", stress="stress").warnings, name


def test_a_long_series_with_an_unusual_name_is_no_list_of_summaries():
    columns = {"life": "life", "stress": "stress", "failed": "failed"}
    found = read_explained(public("curves.csv"), **columns, where={"curve": "smrd/inconel"})
    assert (len(found.data), list(found.warnings)) == (246, [])


def test_life_and_stress_swapped_or_the_same_get_a_hint():
    frame = pd.read_csv(CASES / "base.csv")[["stress", "hours"]]
    assert "swapped" in read_explained(frame, life="stress", stress="hours").warnings[0]
    assert (
        "swapped"
        in read_explained(frame.set_axis(["a", "b"], axis=1), life="a", stress="b").warnings[0]
    )
    with pytest.raises(bl.DataError, match="both life= and stress="):
        bl.read(frame, life="hours", stress="hours")


@pytest.mark.parametrize("heading", ["Co", "Mo", "Cobalt [wt%]"])
def test_an_element_of_an_alloy_is_no_status(heading):
    frame = pd.DataFrame({"hours": [5, 9, 7], heading: [0, 1, 1]})
    assert read_explained(frame, life="hours").warnings == []


def test_temperatures_that_are_round_only_in_kelvin_are_doubted():
    names = {"life": "life", "stress": "stress", "failed": "status", "temperature": "temperature"}
    (warning,) = read_explained(CASES / "kelvin.csv", **names).warnings
    assert "293 looks like kelvin" in warning


def one_program(path, **columns):
    found, account = program.read_explained(path, None, {"load": "load", "duration": "1"} | columns)
    return found[""], account.warnings


@pytest.mark.parametrize(
    ("heading", "years"),
    [("duration [months]", 1), ("t [a]", 12), ("Dauer [Jahre]", 12), ("durée (mois)", 1)],
)
def test_a_program_in_months_or_years_keeps_its_length(saved, heading, years):
    found, warnings = one_program(saved(f"{heading},load\n12,50\n"))
    assert (found.to_unit("h").duration, warnings) == (pytest.approx(years * 8766), [])


def test_a_program_in_an_unknown_unit_never_passes_for_the_tests_unit(saved):
    for unit in ("vuotta", "km"):
        with pytest.raises(bl.DataError, match=f"is in '{unit}'"):
            one_program(saved(f"t [{unit}],load\n12,50\n"))
    assert "names no known unit" in one_program(saved("kesto_vuotta,load\n12,50\n"))[1][0]


@pytest.mark.parametrize(
    ("heading", "values", "warned"),
    [
        ("repeat", "1000 500 20", True),
        ("Wiederholungen", "50 50 50", True),
        ("end load", "  70", True),
        ("Stufe", "1 2 3", False),
        ("total", "10 12 17", False),
        ("T [C]", "20 20 20", False),
        ("remark", "proof dwell service", False),
    ],
)
def test_an_unused_column_of_a_program_is_doubted_if_it_may_change_it(
    saved, heading, values, warned
):
    rows = zip(("10,50", "2,60", "5,40"), values.split(" "), strict=True)
    text = f"duration [h],load,{heading}\n" + "".join(f"{row},{value}\n" for row, value in rows)
    assert [repr(heading) in warning for warning in one_program(saved(text))[1]] == [True] * warned


def test_names_of_programs_in_a_guessed_code_page_are_flagged():
    with pytest.warns(bl.FitWarning, match="Check the spelling.*encoding="):
        bl.LoadProgram.read_all(
            CASES / "prog_cp1251.csv", "program", load="load", duration="duration"
        )


def test_the_specimens_show_how_they_were_read():
    with pytest.warns(bl.FitWarning):
        shown = str(bl.read(CASES / "summary_rows.csv", strength="strength").account)
    assert "Strength is column 'Strength [MPa]', in MPa.\n" in shown
    assert "Warning: Not read" in shown
