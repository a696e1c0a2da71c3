"""Text files and DataFrames: layout, numbers, headings, units and status."""

import re
import subprocess
import sys
import warnings
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from reading_support import SPECIMENS, explained, refused

import bayeslife as bl
from bayeslife.data.reading import opening
from bayeslife.data.reading.reader import read, read_series
from bayeslife.limits import MOST

CLEAN = bl.LifeData([1200, 35.5, 2000], [300, 350.5, 250], [1, 1, 0])
NAMES = {"life": "life", "stress": "stress", "failed": "failed"}
BODY = "300,1200,1\n350.5,35.5,1\n250,2000,0\n"
TABLE = "stress,life,failed\n" + BODY


@pytest.fixture
def explain(tmp_path):
    def saved_and_read(content, **options):
        path = tmp_path / "tests.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        reading = explained(path, **options)
        again = explained(path, **reading.options).data
        assert (again, again.stress_unit) == (reading.data, reading.data.stress_unit)
        return reading

    return saved_and_read


def refusal(explain, content, **options):
    with pytest.raises(bl.DataError) as caught:
        explain(content, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        *(
            TABLE.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Prüfung bei 20 °C\n" + TABLE).encode("cp1252"),
        ("Испытания\n" + TABLE).encode("cp1251"),
        "Rig 4\0\0\0\0\0\0 serial\0\n" + TABLE + "\0\0",
        TABLE.replace("\n", "\r"),
        TABLE.replace("\n", "\r\n") + "\x1a",
        *(TABLE.replace(",", mark) for mark in ("\t", ";", " ", "   ", ", ", " | ")),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", " ").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace("\n", ",\n") + ",,,\n,,,\n",
        "Rope tests, spring\n\nOperator,Lab 2\nFrequency,10\n" + TABLE,
        "Life\nStress,nominal\n" + TABLE,
        '# a 6" rope\n# stress,life,failed\n' + BODY,
        "# stress life failed\n# second series\n" + BODY.replace(",", "\t"),
        "# stress life failed\n" + BODY.replace(",", "\t").replace("\n", "\t\n"),
        "# stress life failed\n" + BODY.replace(",", ";"),
        "# stress life failed\n1 300 1200 1\n2 350.5 35.5 1\n3 250 2000 0\n",
        'note,stress,life,failed\n"a\nb",300,1200,1\n,350.5,35.5,1\n,250,2000,0\n',
        "# stress life failed\n" + BODY.replace(",", " "),
        " STRESS , Life ,FAILED\n" + BODY,
        "Test,Result,\n" + TABLE,
        "id,stress,life,failed\nS1,300,1200,1\nS2,,,\nS3,350.5,35.5,1\nS4,250,2000,0\n",
        "stress,life,failed\n-,-,\n" + BODY,
        "stress,life,failed\n-----,----,---\n300,1200,1\n\n# rig mended\n350.5,35.5,1\n"
        "stress,life,failed\n250,2000,0\n",
        "#,stress,life,failed\n#1,300,1200,1\n#2,350.5,35.5,1\n#3,250,2000,0\n",
        'stress,life,failed,note\n300,1200,1,"a, b\nc"\n350.5,35.5,1\n250,2000,0,fine\n',
        'stress,life,failed\n300,"1,200",1\n350.5,35.5,1\n250,"2,000",0\n',
        "stress;life;failed\n300;1.200;1\n350,5;35,5;1\n250;2.000;0\n",
        "stress;life;failed\n300;1\u00a0200;1\n350,5;3,55E1;1\n250;2'000;0\n",
        "stress life failed\n300 1200 Failed\n350.5 35.5 Failed\n250 2000 Run out\n",
    ],
)
def test_a_file_as_saved_gives_the_clean_specimens(explain, content):
    reading = explain(content, **NAMES)
    assert reading.data == CLEAN
    assert reading.warnings == []
    assert reading.understood[-1] == "Specimens: 3 (failures: 2, runouts: 1)."


@pytest.mark.parametrize(
    "content",
    [
        "Stress S [Mpa],Life (hours),failed\n" + BODY,
        "stress_mpa,life_h,failed\n" + BODY,
        "stress,life,failed\nMPa,h,-\n" + BODY,
        "stress,life,failed\n[MPa],[h],\n" + BODY,
        "# stress,life,failed\n# MPa,h,-\n" + BODY,
        "Stress S [MPa]  Life in h  failed\n" + BODY.replace(",", " "),
        "Stress in MPa Life in h failed\n" + BODY.replace(",", " "),
        "Stress (MPa) Life (h) failed\n" + BODY.replace(",", " "),
        "stress life failed\n[MPa] [h] [-]\n" + BODY.replace(",", " "),
        "Stress, MPa;Life, h;failed\n" + BODY.replace(",", ";"),
        "stress,life,failed\n300 MPa,1200 h,1\n350.5 MPa,35.5 h,1\n250 MPa,2000 h,0\n",
    ],
)
def test_units_are_taken_from_the_file(explain, content):
    data = explain(content, **NAMES).data
    assert (data.unit, data.stress_unit) == ("h", "MPa")
    assert data.to_frame().equals(CLEAN.to_frame())


@pytest.mark.parametrize(
    ("heading", "unit", "factor"),
    [
        ("Thousands of Cycles", "kilocycles", 1),
        ("Cycles N [-]", "cycles", 1),
        ("Cycles (x1000)", "kilocycles", 1),
        ("Cycles (000s)", "kilocycles", 1),
        ("Cycles (k)", "kilocycles", 1),
        ("N [10³ cycles]", "kilocycles", 1),
        ("cycles x 1e6", "megacycles", 1),
        ("kCycles", "kilocycles", 1),
        ("life_kilocycles", "kilocycles", 1),
        ("Cycles [10^4]", "cycles", 1e4),
        ("Thousands of hours", "h", 1e3),
        ("Life (kh)", "h", 1e3),
        ("Life (1000 s)", "s", 1e3),
        ("Cycles at 1000 MPa", "cycles", 1),
        ("Hours (rig 2)", "h", 1),
        ("cycles_min", "cycles", 1),
        ("total_minutes", "min", 1),
        ("Hour(s)", "h", 1),
        ("TimeDays", "d", 1),
        ("t/s", "s", 1),
        ("Second run", None, 1),
        ("y", None, 1),
        *(
            (f"Cycles {remark}", "cycles", 1)
            for remark in (
                *("(100 Hz)", "(100 mm gauge)", "(10 x 100 mm)", "(1000 cycles/min)", "at S"),
                *("(runout 1e7)", "(max 10^7)", "(runout 10 million)", "(10^7 = runout)"),
                *("to failure (runout = 10^7 cycles)", "at 10 s hold", "at min stress"),
            )
        ),
        *(
            (heading, "h", 1)
            for heading in (
                *("Life 100C (h)", "Time to 100% strain (h)", "Rupture time 1000 C [h]"),
                *("life_1000F_h", "Life 1000 K (h)", "life_at_300MPa_h", "Life (h at 20 C)"),
            )
        ),
        ("Cycles at failure x1000", "kilocycles", 1),
        ("Cycles at 1000 MPa x1000", "kilocycles", 1),
        ("Cycles (thousands)", "kilocycles", 1),
        ("Lebensdauer 10^3 Zyklen", "kilocycles", 1),
        ("Cycles/1000", "kilocycles", 1),
        ("Test 2 kcycles", "kilocycles", 1),
        ("cycles_at_failure_millions", "megacycles", 1),
        ("Cycles [1x10^6]", "megacycles", 1),
        ("Cycles 1.0E+06", "megacycles", 1),
        ("Life (thousands)", None, 1e3),
        ("Time at failure in minutes", "min", 1),
        ("Time at load; thousands of hours", "h", 1e3),
        ("Life (x10 h)", "h", 10),
        ("Life (x1000 s)", "s", 1e3),
        ("Life at S", None, 1),
        ("X10", None, 1),
    ],
)
def test_the_unit_of_life_in_a_heading(explain, heading, unit, factor):
    data = explain(f'stress,"{heading}"\n300,12\n', life=heading).data
    assert (data.unit, data.life[0]) == (unit, 12 * factor)


@pytest.mark.parametrize(
    "heading",
    [
        *("Cycles E6", "Life (1000 h aged)", "Life after 1000 cycles", "Cycles (100k)", "N100"),
        *("cycles_100", "N (5x10^6)", "Life (10 h)", "Cycles, runout (1e7)", "Life M"),
        *("Cycles (runout 500 kcycles)", "Life at 650 C, 1000 h", "Life (10^6 N)"),
    ],
)
def test_a_number_that_may_or_may_not_be_a_multiple_is_refused(heading):
    with pytest.raises(bl.DataError, match=r"two ways.*take the number out"):
        read(pd.DataFrame({heading: [12]}), life=heading)


@pytest.mark.parametrize("heading", ["Life (half cycles)", "Half-cycles", "half_cycles"])
def test_half_cycles_are_reversals(heading):
    frame = pd.DataFrame({heading: [12]})
    reading = explained(frame, life=heading)
    assert (reading.data.unit, reading.kinds) == (None, ["unconvertible_lives"])
    with pytest.raises(bl.DataError, match="is in reversals"):
        read(frame, life=heading, unit="cycles")


def loads_under(heading, **options):
    return read(
        pd.DataFrame({heading: [5], "hours": [12]}), life="hours", stress=heading, **options
    )


@pytest.mark.parametrize(
    "unit", ["MN", "mN", "daN", "cN", "lb", "lbs", "kip", "kips", "kg", "t", "tonnes", "MN/m2"]
)
def test_a_load_keeps_its_unit_and_never_passes_for_another(unit):
    data = loads_under(f"Load ({unit})")
    assert data.stress_unit == loads_under(f"load_{unit}").stress_unit == unit
    with pytest.raises(bl.DataError, match="is in kN, but stress_unit"):
        loads_under("Load (kN)", stress_unit=unit)


def test_joined_loads_are_converted_or_refused():
    assert (loads_under("Load (kN)") + loads_under("Load (MN)")).stress.tolist() == [5, 5000]
    assert loads_under("Strain (mm/mm)").stress_unit == "mm/mm"
    strengths = [bl.LifeData(strength=[2], stress_unit=unit) for unit in ("MPa", "GPa")]
    assert (strengths[0] + strengths[1]).life == pytest.approx([2, 2000])
    ramp = bl.LifeData([2], program=bl.LoadProgram("h").ramp(rate=1), unit="h", stress_unit="MN")
    assert (loads_under("Load (kN)") + ramp).stress == pytest.approx([5, 2000])
    with pytest.raises(bl.DataError):
        loads_under("Load (kN)") + loads_under("Stress (MPa)")


def test_spellings_of_one_unit_of_load_agree_but_mega_and_milli_do_not():
    for one, other in (("lbs", "lbf"), ("t", "tonnes"), ("MN/m²", "MPa")):
        assert len(loads_under(f"Load ({one})") + loads_under(f"Load ({other})")) == 2
        assert loads_under(f"Load ({one})", stress_unit=other).stress_unit == other
    assert (loads_under("Load (mN)") + loads_under("Load (MN)")).stress == pytest.approx([5, 5e9])
    for remark in ("F(t)", "stress_t", "Stress (T)", "Stress (Mn steel)"):
        assert loads_under(remark).stress_unit == ""


@pytest.mark.parametrize("ratios", ["R\n300,5,10%", "R (%)\n300,5,10", "R\nMPa,h,%\n300,5,10"])
def test_a_stress_ratio_in_per_cent_is_a_fraction(explain, ratios):
    names = {"life": "life", "stress": "stress", "ratio": "R", "stress_measure": "maximum"}
    assert explain(f"stress,life,{ratios}\n", **names).data.conditions["ratio"].tolist() == [0.1]


def test_a_multiple_in_the_row_above_or_below_the_heading_counts(explain):
    for head in (",Thousands of\nstress,cycles\n", "stress,cycles\nMPa,x1000\n"):
        assert explain(head + "300,12\n", life="cycles").data.unit == "kilocycles"


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("T [K]", 293.15),
        ("temp_k", 293.15),
        ("Temp (°F)", 68),
        ("K temp", 293.15),
        ("Kelvin", 293.15),
        ("T[C]", 20),
    ],
)
def test_temperatures_become_celsius(explain, heading, value):
    data = explain(f"life,{heading}\n5,{value}\n", life="life", temperature=heading).data
    assert data.conditions["temperature"].tolist() == [20]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            'stress,life\n300,"1,234"\n',
            {},
            r"'life', row 1 \(line 2\).*decimal='.' if that is 1234",
        ),
        ("stress;life\n300;1.234\n", {}, "decimal="),
        ("stress\tlife\n300\t1,234\n", {}, "decimal="),
        ("id;stress;life\n1.1;300;1.234\n", {}, "decimal="),
        ("stress;life\n300,5;1.234\n300,5;2500\n", {}, "decimal="),
        ("stress;life\n300;1,5\n300;2.5\n", {}, "line 3.*decimal mark differs"),
        ("stress;life\n300;1.5\n", {"decimal": ","}, "decimal comma"),
        ("stress,life\n300,987\n250,1,234\n", {}, "line 3: 3 cells under 2"),
        ("stress,life,\n300,987,\n250,1,234,\n", {}, "line 3"),
        ("stress,life,note\n300,987\n250,1,234\n", {}, "line 2: 2 cells under 3"),
        ("id stress life\n1 300 5\n2 7\n", {}, "line 3: 2 cells under 3"),
        ("stress,life\n300,5\n250,\n", {}, "'life', row 2.*missing"),
        ("stress,life\n300,5\n#N/A,7\n", {}, "'stress', row 2.*number"),
        ("stress,life\n300,n/a\n250,7\n", {}, "'life', row 1"),
        ("stress,life\n300,1_000\n", {}, "number"),
        ("stress,life\n300,12\0\0\0\0\0\x005\n", {}, "number"),
        ("stress,life\n300,10:30:00\n", {"unit": "cycles"}, "one counts cycles"),
        ("stress,life,unit\n300,5,min\n", {"unit": "h"}, "is in min"),
        ("stress,life,unit\n300,5,h\n250,7,\n", {}, "'unit', row 2"),
        ("stress,life [h],unit\n300,5,min\n", {}, "more than one unit"),
        ("All in thousands\nstress,life\n300,5\n", {}, "states a multiple"),
        ("Lives in minutes\nstress,life\n300,5\n", {"unit": "h"}, "is in min"),
        ("R,stress,life\n0.1,3,5\n,3,6\n-1,3,7\n,3,8\n", {"where": {"R": -1}}, "value above"),
        ("id,stress,life,status\nB7,,,S\nB8,300,5,F\n", {}, "line 2"),
        ("# stress life\n300 5 1\n250 7 1\n", {}, "3 cells under 2"),
        ("stress,life,lot\n300,5,#REF!\n", {"batch": "lot"}, "Name the group"),
        ("stress,life\n300,12 M\n", {}, "number"),
        ("stress,life\n300,12k\n", {}, "number"),
        ("stress,life\n300,2000*\n", {}, "'2000 runout'"),
        ("stress,life\n300,<20\n", {}, "last_intact"),
        ("stress,life\n>300,20\n", {}, "'stress'.*number"),
        ("stress,life\n300,5 h\n250,7 d\n", {}, "row 2.*unit differs"),
        ("id,stress,life\nS1,300,5\nRunouts,,\nS2,250,7\n", {}, "line 3"),
        ("id,stress,life\nS1,300,5\nSeries 2,,\nS2,250,7\n", {}, "line 3"),
        ("stress,life\n300,5\nRunouts\n250,7\n", {}, "line 3"),
        ("id,stress,life\na,300,5\nMean,300,5\n", {}, "line 3.*summary"),
        ('stress,life,rig\n300,5,"\n250,7,"\n', {}, "line 2.*quotation"),
        ('stress,life,rig\n300,5,"A\n250,7,B\n', {}, "line 2.*quotation"),
        ("stress,life [h]\n300,5\nstress,life [d]\n250,7\n", {}, "line 3"),
        ("stress,life\nMPa,h\n300,5\nstress,life\nMPa,d\n250,7\n", {}, "line 5"),
        ("stress,life [h]\n300,5\n", {"unit": "d"}, "is in h, but.*'d'"),
        ("stress,life [months]\n300,5\n", {"unit": "d"}, "is in months"),
        ("stress,life [h]\nMPa,d\n300,5\n", {}, "more than one unit"),
        *(
            (f"stress,life [{x}]\n300,5\n", {}, "two ways")
            for x in ("x10-3", "x 106", "10^-3", "M")
        ),
        ("test no life stress note\n1 12 300\n", {}, "quotation marks"),
        ("stress,life [log h]\n300,5\n", {}, "logarithms"),
        ("stress,life [h],entry [d]\n300,5,1\n", {"entry": "entry"}, "is in d"),
        ("stress [MPa],life\n50 ksi,5\n", {}, "is in ksi, but its heading"),
        ("stress,life\n5 MN,5\n7 mN,3\n", {}, "unit differs"),
        (
            "stress,life at failure in minutes,life\n5,5,5\n",
            {"entry": "2", "unit": "h"},
            "is in min",
        ),
        ("stress [ksi],life\n300,5\n", {"stress_unit": "MPa"}, "is in ksi"),
        ("stress,life,T [°R]\n300,5,530\n", {"temperature": "T"}, "scale of temperature"),
        ("stress,life [h],life [d]\n300,48,2\n", {}, "could be"),
        ("stress,life,life\n300,48,2\n", {}, "could be"),
        ("stress,lief\n300,5\n", {}, "Did you mean 'lief'"),
        ("300,5\n250,7\n", {}, "no headings"),
        ("stress,life\n", {}, "no rows"),
        ("\n \n", {}, "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", {}, "not a table"),
        (b"\xd0\xcf\x11\xe0", {}, r"\.xls"),
        (TABLE, {"encoding": "klingon"}, "encoding='klingon'"),
        (TABLE, {"decimal": ";"}, "decimal="),
        (TABLE, {"sheet": "A"}, "no sheets"),
        (TABLE, {"runout_value": "0"}, "failed="),
    ],
)
def test_what_is_doubtful_is_refused_with_its_mend(explain, content, options, expected):
    assert re.search(expected, refusal(explain, content, life="life", stress="stress", **options))


@pytest.mark.parametrize(
    ("content", "options", "life"),
    [
        ("stress;life\n300;1,234\n", {"decimal": "."}, [1234]),
        ("stress;life\n300;1,234\n", {"decimal": ","}, [1.234]),
        ("stress;life\n300;1.234\n", {"decimal": ","}, [1234]),
        ("stress;life\n300,5;1,234\n", {}, [1.234]),
        ("stress;life\n300.5;1,234\n", {}, [1234]),
        ("stress;life\n300;1,234\n250;0,234\n", {}, [1.234, 0.234]),
        ("stress;life\n300;1.234\n250;1.234.000\n", {}, [1234, 1234000]),
        ("stress,life\n300,1.234\n", {}, [1.234]),
        ("Creep, series 2\nlife stress status\n0,1 100 S\n", {}, [0.1]),
        ("# rig 4; 20 C\nlife stress status\n1 1,000,000 S\n", {}, [1]),
        ("# rig 4; 20 C\nlife;stress;status\n1,000;1,000,000;S\n", {}, [1000]),
        ("life\n12,5\n13,25\n", {}, [12.5, 13.25]),
        ("Life in hours\n12.5\n13\n", {}, [12.5, 13]),
        ("Rope tests\nSecond series\nlife\n12\n", {}, [12]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(explain, content, options, life):
    assert explain(content, life="life", **options).data.life.tolist() == life


@pytest.mark.parametrize(
    ("heading", "failure", "runout", "options"),
    [
        ("Status", "Failed", "Censored", {}),
        ("Status", "FAILURE", "RunOut", {}),
        ("Censoring Indicator", "Failure", "Right", {}),
        ("Status", "F", "S", {}),
        ("Status", "broke", "Suspended", {}),
        ("Failed?", "yes", "no", {}),
        ("Censored", "no", "yes", {}),
        ("Runout", "FALSE", "TRUE", {}),
        ("Censored", "F", "T", {}),
        ("Event", "1.0", "0.0", {}),
        ("Status (0 = failed)", "0", "1", {}),
        ("Censored (1=yes)", "0", "1", {}),
        ("Censored", "0", "1", {"runout_value": "1"}),
        ("Status", "1", "0", {"runout_value": 0}),
        ("Status", "2", "1", {"runout_value": "1"}),
        ("Runout", "", "x", {"runout_value": "x"}),
        ("Broken", "x", "", {}),
        ("Broken", "x", "", {"runout_value": ""}),
        ("Broken", "✓", "✗", {}),
        ("Runout", "-", "X", {}),
        ("Runout", "", "yes", {}),
        ("Essai", "rompu", "arrêté", {"runout_value": "Arrêté"}),
    ],
)
def test_status_values(explain, heading, failure, runout, options):
    reading = explain(f"life,{heading}\n5,{failure}\n9,{runout}\n", failed=heading, **options)
    assert reading.data.failed.tolist() == [True, False]
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("heading", "values", "options", "expected"),
    [
        *(
            (name, "0 1", {}, "runout_value='0'")
            for name in ("censored", "Status", "not failed", "iscensored", "Censure", "RunOut", "c")
        ),
        ("OK", "yes no", {}, "runout_value="),
        ("failed", "F F", {}, "runout_value="),
        ("failed", "1 2", {}, "row 2"),
        ("failed", "1 ", {}, "row 2.*missing"),
        ("status", "Failed Faild", {}, "row 2.*'Faild'"),
        ("status", "Failed Failed?", {}, "row 2"),
        ("status", "Failed Interval", {}, "last_intact="),
        ("status", "0 1", {"runout_value": "2"}, "never holds"),
        ("status", "0 1 2", {}, "runout_value="),
        ("status", "Crack Runout Runot", {"runout_value": "Runout"}, "row 3"),
        ("status", "Crack Runout n/a", {"runout_value": "Runout"}, "row 3"),
        ("status", "Crack Runout #REF!", {"runout_value": "Runout"}, "row 3"),
        ("Result", "x ", {}, "runout_value="),
        *((name, "0 1", {}, "runout_value=") for name in ("Abbruch", "Keskeytetty", "D")),
        *((name, "yes no", {}, "runout_value=") for name in ("Status", "Keskeytetty")),
        ("status", "0 ", {"runout_value": "0"}, "row 2.*missing"),
        ("status", "Failed Stoped", {"runout_value": "Stopped"}, "never holds"),
        ("status", "rompu arrete", {"runout_value": "Failed"}, "word for a failure"),
    ],
)
def test_a_doubtful_status_is_refused(explain, heading, values, options, expected):
    content = f"life,{heading}\n" + "".join(f"5,{value}\n" for value in values.split(" "))
    assert re.search(expected, refusal(explain, content, life="life", failed=heading, **options))


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("cell", [">2000", "> 2000", "≥2000", "2000 runout", "2000+", "2000 (RO)"])
def test_runouts_marked_in_the_life_column(explain, separator, cell):
    rows = [("stress", "life"), ("300", "1200"), ("350.5", "35.5"), ("250", cell)]
    content = "\n".join(map(separator.join, rows))
    assert explain(content, life="life", stress="stress").data == CLEAN


@pytest.mark.parametrize(
    "heading", ["R/O", "R.O.", "Discontinued", "Interrupted", "Removed", "Terminated", "Withdrawn"]
)
def test_a_heading_that_asks_whether_a_test_ended_early(explain, heading):
    for content in ("{}\n5,no\n9,yes\n", "{} (1=yes)\n5,0\n9,1\n", "Failed (0 = {})\n5,1\n9,0\n"):
        reading = explain("life," + content.format(heading), life="life", failed="2")
        assert (reading.data.failed.tolist(), reading.warnings) == ([True, False], [])
    assert "runout_value=" in refusal(explain, f"life,{heading}\n5,0\n9,1\n", failed=heading)


def test_once_the_runouts_are_named_every_other_value_is_a_failure(explain):
    names, expected = {"life": "cycles", "stress": "stress"}, [True] * 6 + [False] * 2
    modes = read(SPECIMENS / "status_modes.csv", **names, failed="result", runout_value="Runout")
    ticks = read(SPECIMENS / "status_ticks.csv", **names, failed="broken")
    assert modes.failed.tolist() == ticks.failed.tolist() == expected
    codes = "life,status\n5,1\n6,2\n7,0\n"
    assert explain(codes, failed="status", runout_value=0).data.failed.tolist() == [1, 1, 0]
    assert explain(codes, failed="status", runout_value=[0, 2]).data.failed.tolist() == [1, 0, 0]


def test_a_marked_life_must_agree_with_the_status(explain):
    data = explain("life,status\n5,F\n>9,\n>9,S\n", life="life", failed="status").data
    assert data.failed.tolist() == [True, False, False]
    assert "marked as a runout" in refusal(explain, "life,failed\n>9,1\n", failed="failed")


def test_every_keyword_names_a_column(explain):
    content = (
        "t;from;entry;n;L;spool;f;rig;state\n"
        "10;8;;2;1,5;1,5;2;A;Interval\n20;NA;3;40;2;3;10;B;Right\n"
    )
    names = {"last_intact": "from", "entry": "entry", "count": "n", "length": "L", "batch": "spool"}
    data = explain(content, life="t", failed="state", covariates=["f", "Rig"], **names).data
    assert data == bl.LifeData(
        [10, 20],
        failed=[1, 0],
        last_intact=[8, np.nan],
        entry=[0, 3],
        count=[2, 40],
        length=[1.5, 2],
        batch=[1.5, 3],
        covariates={"f": [2, 10], "Rig": ["A", "B"]},
    )


@pytest.mark.parametrize(("first", "second"), [("1E+03", "5"), ("1000 h", "5 h")])
def test_a_round_first_life_is_no_row_of_units(explain, first, second):
    data = explain(f"id,life\nA,{first}\nB,{second}\n", life="life").data
    assert data.life.tolist() == [1000, 5]


def test_a_batch_is_the_same_in_any_number_format(explain):
    lots = ["60", "60.0", "6.0E+01", "\uff16\uff10", "1.1", "1.10"]
    content = "life,lot\n" + "".join(f"5,{lot}\n" for lot in lots)
    reading = explain(content, life="life", batch="lot", runout_from="never")
    assert reading.data.conditions["batch"].tolist() == ["60"] * 4 + ["1.1", "1.10"]
    assert "spell it alike" in refusal(explain, "life,lot\n5,a\n6,A\n", life="life", batch="lot")


def test_the_life_may_be_left_out_only_when_one_column_can_be_it(explain):
    reading = explain("No,Load [kN],Temp,Cycles\n1,30,20,500\n", stress="load")
    assert reading.options == {
        "life": "Cycles",
        "stress": "Load [kN]",
        "unit": "cycles",
        "stress_unit": "kN",
    }
    assert "'hours', 'cycles'. Name it with life=" in refusal(explain, "hours,cycles\n1,2\n")
    assert "life=" in refusal(explain, "hours,x\n1,2\n")
    assert "life=" in refusal(explain, "stress,temperature\n1,2\n")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("life,Comment\n5,Failure\n9,RunOut\n", "failed='Comment'"),
        ("life,x\n5,F\n9,S\n", "failed='x'"),
        ("life,x\n5,1\n9,0\n", "failed='x'"),
        ("life,status\n5,2\n9,1\n", "failed='status'"),
        ("life,note\n5,\n9,did not fail\n", "failed='note'"),
        ("life,Qty\n5,1\n9,40\n", "count='Qty'"),
        ("life,No. of specimens\n5,1\n9,40\n", "count="),
    ],
)
def test_what_may_be_overlooked_is_refused_until_it_is_ignored(explain, content, expected):
    message = refusal(explain, content, life="life")
    assert expected in message and "ignore=[" in message
    reading = explain(content, life="life", ignore=["2"])
    assert (reading.data.failures, reading.kinds) == (2, ["columns_ignored"])


def test_ordinary_unused_columns_are_passed_over(explain):
    content = "life,rig,Count,Frequency [Hz],cycles to failure\n5,A,1,2,500\n9,C,1,10,900\n"
    assert explain(content, life="life").kinds == []


def test_a_code_page_can_be_stated(explain):
    content = "life,партия\n5,Альфа\n".encode("cp1251")
    assert "encoding=" in refusal(explain, content, life="life", batch="партия")
    reading = explain(content, life="life", batch="партия", encoding="cp1251")
    assert (reading.data.conditions["batch"].tolist(), reading.warnings) == (["Альфа"], [])
    reading = explain("life,lot\n5,Süd\n".encode("cp1252"), life="life", batch="lot")
    assert reading.data.conditions["batch"].tolist() == ["Süd"]


def test_read_issues_the_warnings_at_the_callers_line_and_prints_nothing(capsys):
    frame = pd.DataFrame({"life": [5, 90]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert explained(frame, runout_from=9).kinds == ["far_above_limit"]
    with pytest.warns(bl.FitWarning) as caught:
        read(frame, runout_from=9)
    assert caught[0].filename == __file__
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.convert_dtypes])
@pytest.mark.parametrize("failed", [[1, 1, 0], [True, True, False], ["F", "F", "S"]])
def test_dataframes(convert, failed):
    frame = pd.DataFrame({"Life": CLEAN.life, "stress": CLEAN.stress, "failed": failed})
    assert read(convert(frame.set_axis([7, 3, 3])), **NAMES) == CLEAN


def test_a_dataframe_keeps_its_categories_and_all_its_rows():
    frame = pd.DataFrame({"life": [5, 9], "rig": pd.Categorical([1, 2])})
    assert read(frame, life="life", covariates=["rig"]).conditions["rig"].tolist() == ["1", "2"]
    for life in ([5, None], pd.to_datetime([5, 9]), [5, [9]]):
        with pytest.raises(bl.DataError, match="Column 'life', row"):
            read(pd.DataFrame({"life": life}), life="life")


def test_what_is_no_file_is_refused(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, 3):
        with pytest.raises(bl.DataError, match=r"Cannot read|Give the path"):
            read(source, life="life")


@pytest.mark.parametrize("limit", ["bytes", "rows", "columns", "cells"])
def test_limits_are_enforced(explain, monkeypatch, limit):
    monkeypatch.setitem(MOST, limit, 2)
    assert "over the limit of 2" in refusal(explain, TABLE, **NAMES)


def test_reading_text_loads_no_heavy_library():
    script = (
        "import sys, bayeslife; bayeslife.datasets.aramid_ropes(); "
        "print({'openpyxl', 'pymc'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_column_of_units_is_used():
    names = {"life": "life", "stress": "stress", "failed": "status"}
    minutes = read(SPECIMENS / "unit_column_min.csv", **names)
    mixed = read(SPECIMENS / "unit_column.csv", **names, unit="h")
    assert (minutes.unit, minutes.life[0]) == ("min", 6384)
    assert mixed.life == pytest.approx(minutes.life / 60)
    frame = pd.DataFrame({"load": [900, 800, 1], "Load unit": ["N", "N", "kN"], "hours": [5, 9, 2]})
    data = read(frame.assign(T=300, T_unit="K"), life="hours", stress="load", temperature="T")
    assert (data.stress.tolist(), data.stress_unit) == ([900, 800, 1000], "N")
    assert data.conditions["temperature"] == pytest.approx(26.85)


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Lives in thousands of cycles", "kilocycles"),
        ("# Series 2 (cycles in millions)", "megacycles"),
        ("Stress in MPa and life in 10^3 cycles", "kilocycles"),
        ("Note: cycles x 1000", "kilocycles"),
        ("Lives in kilocycles", "kilocycles"),
        ("Table 3. Cycles to failure (x10^3)", "kilocycles"),
        ("Fatigue lives of welded joints in thousands of cycles", "kilocycles"),
        ("Strength at 2 x 10^6 cycles", "cycles"),
        ("Tests to 10^7 cycles", "cycles"),
        ("Tests stopped at 10 million cycles", "cycles"),
        ("Plates of 10 x 100 mm in air", "cycles"),
        ("Load in thousands of lbs", "cycles"),
        ("Hold time in minutes", "cycles"),
    ],
)
def test_a_multiple_in_a_title_or_a_note_is_applied(explain, title, unit):
    table = "stress,cycles\n300,12\n250,70\n"
    for content in (f"{title}\n{table}", f"{table}\n{title}\n"):
        assert explain(content, life="cycles", stress="stress").data.unit == unit


def test_the_small_cases_of_text_files():
    names = {"stress": "stress"}
    assert read(SPECIMENS / "title_thousands.csv", **names).to_unit("cycles").life[0] == 108_000
    assert (
        read(SPECIMENS / "german_cycles.csv", life="Lastspielzahl", stress="Last").unit == "cycles"
    )
    coils = read(SPECIMENS / "prose_by_number.dat", life=1, temperature=2)
    assert coils.life.tolist() == [7200, 8400, 9100, 1700, 2400, 3100]
    names |= {"life": "life", "failed": "Abbruch"}
    assert "runout_value=" in refused(SPECIMENS / "abbruch.csv", **names)
    assert read(SPECIMENS / "abbruch.csv", **names, runout_value=1).runouts == 8


def test_lengths_of_time_and_powers_of_ten_are_lives(explain):
    frame = pd.DataFrame({"life": pd.to_timedelta([30, 2880], "min")})
    assert read(frame) == bl.LifeData([0.5, 48], unit="h")
    assert read(frame, unit="d").life == pytest.approx([1 / 48, 2])
    clock = explain("stress,time\n300,0:30:00\n250,>48:00:00\n", life="time").data
    assert clock == bl.LifeData([0.5, 48], failed=[1, 0], unit="h")
    assert "number" in refusal(explain, "stress,time\n300,10:30:00\n", life="time")
    powers = explain("stress;life\n300;2,5 x 10^5\n250;>10⁷\n", life="life").data
    assert powers == bl.LifeData([2.5e5, 1e7], failed=[1, 0])


@pytest.mark.parametrize(
    ("measure", "headings"),
    [
        ("range", ["Stress range (MPa)", "ΔS", "Max stress range", "Spannungsschwingbreite"]),
        ("range", ["stress_range_mpa", "Load, peak-to-peak", "Double amplitude"]),
        ("amplitude", ["Stress amplitude", "Sa [MPa]", "ΔS/2", "Alternating stress", "Half range"]),
        ("maximum", ["Smax", "max_stress", "Maximum stress (MPa)", "Peak load", "Oberspannung"]),
        (None, ["Stress", "Load (% of max)", "S/Smax", "Max principal stress", "Sample load"]),
    ],
)
def test_a_heading_that_names_the_measure_of_a_cycle_is_believed(measure, headings):
    for heading in headings:
        frame, names = pd.DataFrame({heading: [300], "cycles": [5]}), {"stress": heading}
        assert read(frame, **names).stress_measure == measure, heading
        for given in ("range", "amplitude", "maximum"):
            if measure in (None, given):
                assert read(frame, **names, stress_measure=given).stress_measure == given
            else:
                assert f"stress_measure='{given}'" in refused(frame, **names, stress_measure=given)


def test_bytes_that_cannot_be_decoded_are_refused_with_nothing_logged(tmp_path, caplog):
    (tmp_path / "t.csv").write_bytes("life\n12\n15\n".encode("utf-16") + b"\x81\xd8\x8d")
    for encoding in (None, "ascii"):
        with pytest.raises(bl.DataError):
            bl.read(tmp_path / "t.csv", encoding=encoding)
    assert not caplog.records


def test_each_series_is_read_with_the_decimal_mark_of_the_whole_file(tmp_path):
    rows = [
        "Lot;Stress;Hours",
        "1.1;100;12000,5",
        "1.1;200;150",
        "1.10;100;13.000",
        "1.10;200;1.600",
    ]
    (path := tmp_path / "lots.csv").write_text("\n".join(rows))
    series = read_series(path, "lot", {"life": "hours", "stress": "stress"})
    assert {name: data.life.tolist() for name, data in series.items()} == {
        "1.1": [12000.5, 150],
        "1.10": [13000, 1600],
    }


def test_series_come_from_one_opening_and_are_those_that_where_gives(tmp_path, monkeypatch):
    table = {"Lot": list("AABBCC"), "Stress": [100, 200] * 3, "Hours": [900, 80, 700, 60, 500, "?"]}
    pd.DataFrame(table).to_excel(path := tmp_path / "lots.xlsx", index=False)
    options = {"life": "hours", "stress": "stress"}
    alone = bl.read(path, where={"lot": "B"}, **options)
    monkeypatch.setattr(opening, "load", load := Mock(wraps=opening.load))
    series = read_series(path, "lot", options)
    assert load.call_count == 1
    assert series["B"].life.tolist() == [700, 60]
    assert {*series["B"].account.understood} ^ {*alone.account.understood} == {
        "The series are named in column 'Lot'.",
        "Kept 2 of 6 rows, by column 'Lot'.",
    }
    assert series["B"].account.options == alone.account.options
    assert "row 7" in str(series["C"])
