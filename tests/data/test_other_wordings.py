"""Headings, titles and notes in other words and languages, each with the value that it means."""

import pytest

import bayeslife as bl
from bayeslife.data.reading.programs import read_programs
from bayeslife.data.reading.reader import read_series
from bayeslife.data.reading.signals import read_signal
from bayeslife.data.reading.spectra import read_cycles

COUNTS = "200;10\n150;100\n100;1000"
TOTALS = "200;10\n150;110\n100;1110"
MATRIX = "50;100\n100;600;400\n150;100;\n200;0;10"
LIVES = "300;12\n280;45\n260;130\n240;610"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return tmp_path / "file.csv"

    return save


def counted(path, **options):
    """The largest range and the number of cycles."""
    (block,) = read_cycles(path, options).blocks[""]
    return block.segments.load.max(), block.period


@pytest.mark.parametrize(
    ("head", "unit"),
    [
        ("time_s;Load_kN_ch1", "kN"),
        ("t/s;Load.kN", "kN"),
        ("Tid (s);LoadkN", "kN"),
        ("Время;Нагрузка (кН)", "kN"),
        ("Time Stamp;Force (axial) [N]", "N"),
        ("Tiempo;Pressure (hPa)", "hPa"),
        ("Zeit;Dehnung in ‰", "‰"),
        ("Einheit: kN\nZeit;Kraft", "kN"),
        ("Kraft in kN\nZeit;Kraft", "kN"),
        ("# units: s, kN\nTime;Force", "kN"),
        ("s;kN\nTime;Force", "kN"),
        ("Time;Signal of the 50 kN cell 2", ""),
    ],
)
def test_a_signals_column_and_unit_are_found(saved, head, unit):
    assert read_signal(saved(f"{head}\n0;10\n1;90\n2;20\n3;70"), {}).stress_unit == unit


@pytest.mark.parametrize(
    ("heading", "largest"),
    [
        *((h, 200) for h in ("Doppelamplitude", "2Sa", "2 x Amplitude", "Smax-Smin", "Размах")),
        *((h, 200) for h in ("Amplitude crête à crête", "Amplitude (p-p)", "R = 0.5 stress range")),
        *((h, 400) for h in ("Halbe Schwingbreite", "Demi-étendue", "0.5*Range", "Range (half)")),
        *((h, 400) for h in ("(Smax-Smin)/2", "Half peak-to-peak", "Amplitude = ½ (Smax-Smin)")),
    ],
)
def test_a_doubled_amplitude_is_a_range_and_half_a_range_an_amplitude(saved, heading, largest):
    assert counted(saved(f"{heading} [MPa];Nombre de cycles\n{COUNTS}")) == (largest, 1110)


@pytest.mark.parametrize(
    ("heading", "rows", "cycles"),
    [
        *((h, TOTALS, 1110) for h in ("CumCycles", "Ncum", "Cycles (accum.)", "Dépassements")),
        *((h, COUNTS, 555) for h in ("Demi-cycles", "Halbschwingspiele", "Lastumkehrungen")),
        *((h, COUNTS, 1110e3) for h in ("Cycles (milliers)", "Ciclos (miles)", "Cycles (тыс.)")),
        ("Cicli (milioni)", COUNTS, 1110e6),
    ],
)
def test_totals_halves_and_multiples_of_counts(saved, heading, rows, cycles):
    assert counted(saved(f"Range;{heading}\n{rows}"), count=heading) == (200, cycles)


@pytest.mark.parametrize("heading", ["Sum of cycles", "Σn", "Cycles > range", "N (acc.)"])
def test_counts_that_may_be_totals_need_the_option(saved, heading):
    path = saved(f"Range;{heading}\n{TOTALS}")
    with pytest.raises(bl.DataError, match="cumulative=True"):
        counted(path, count=heading)
    assert counted(path, count=heading, cumulative=True) == (200, 1110)
    assert counted(path, count=heading, cumulative=False) == (200, 1230)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Range;Cycles (log10)\n200;1\n150;3\n100;6", "logarithms"),
        ("From;To;Cycles\n150;200;10\n100;150;100\n50;100;1000", "limits of classes"),
        ("From;To;Cycles\n0;49;1000\n50;99;100\n100;149;10", "limits of classes"),
        ("Bin min;Bin max;Cycles\n50;100;1000\n100;150;100\n150;200;10", "limits of classes"),
    ],
)
def test_logarithms_and_limits_of_classes_are_no_cycles(saved, text, cause):
    with pytest.raises(bl.DataError, match=cause):
        counted(saved(text))


@pytest.mark.parametrize(
    ("text", "cycles"),
    [
        (f"Mean → / Range ↓;{MATRIX}", 1110),
        (f"Mean (columns) / Range (rows);{MATRIX}", 1110),
        (f"Range x Mean;{MATRIX}", 1110),
        (f"Range \\ Mean;{MATRIX}\nGrand Total;700;410", 1110),
        (f";Range \\ Mean;{MATRIX}".replace("\n", "\n;"), 1110),
        (f"Gauge 3\n;Range \\ Mean;{MATRIX}".replace("\n1", "\n;1").replace("\n2", "\n;2"), 1110),
        (";;Mean\n;;50;100\nRange;100;600;400\n;150;100;\n;200;0;10", 1110),
        (";;Mean\n;;50;100\n;100;600;400\nRange;150;100;\n;200;0;10", 1110),
        ("Mean;50;100\nRange;;\n100;600;400\n150;100;\n200;0;10", 1110),
        (f";Mean\nRange;{MATRIX}\nMean stress correction: none", 1110),
        (f"Counts in thousands of cycles\nRange \\ Mean;{MATRIX}", 1110e3),
        (f"Half cycles\nRange \\ Mean;{MATRIX}", 555),
        (f"Half cycles count as 0.5\nRange \\ Mean;{MATRIX}", 1110),
    ],
)
def test_a_matrix_is_read_with_its_arrows_and_titles(saved, text, cycles):
    assert counted(saved(text)) == (200, cycles)


@pytest.mark.parametrize(
    ("mark", "note"), [("*", "* runout"), ("**", "* grip, ** did not fail"), ("a)", "a) unbroken")]
)
def test_a_mark_in_the_notes_says_what_its_footnote_says(saved, mark, note):
    table = "stress;life;note\n" + LIVES.replace("\n", ";\n") + f";{mark}\n"
    with pytest.raises(bl.DataError, match="may be a status"):
        bl.read(saved(table + note), life="life", stress="stress")
    harmless = saved(f"{table}{mark} broke in the grip, † runout")
    assert bl.read(harmless, life="life", stress="stress").failed.all()


@pytest.mark.parametrize("text", [";;Mean\n;;50;100\nSize;100;600;400", ";0-50;50-100\n0-50;6;4"])
def test_a_matrix_with_an_unnamed_side_is_refused_as_one(saved, text):
    with pytest.raises(bl.DataError, match="looks like a matrix"):
        counted(saved(text))


def test_a_title_gives_the_unit_of_a_matrix(saved):
    path = saved(f"All stresses in ksi\nRange \\ Mean;{MATRIX}")
    assert read_cycles(path, {}).stress_unit == "ksi"


@pytest.mark.parametrize(
    ("heading", "hours"), [("End time (h)", 35), ("Until (h)", 35), ("Dauer [Std.]", 65)]
)
def test_the_times_of_a_program(saved, heading, hours):
    path = saved(f"{heading};Load\n10;50\n20;60\n35;70")
    found = read_programs(path, None, {"load": "load", "duration": heading})
    assert (found.blocks[""][0].period, found.unit) == (hours, "h")


@pytest.mark.parametrize("cells", ["x2 x3 x1", "RT RT 80", "Ramp Hold Ramp"])
def test_words_that_change_a_program_are_not_dropped(saved, cells):
    rows = "\n".join(f"10;{50 + 7 * at**2};{cell}" for at, cell in enumerate(cells.split()))
    with pytest.raises(bl.DataError, match="ignore=\\['Setting'\\]"):
        bl.LoadProgram.read(saved(f"Hours;Load;Setting\n{rows}"), load="load", duration="hours")


def with_last_column(heading, failure, runout):
    rows = zip(LIVES.split(), [failure] * 3 + [runout], strict=True)
    return "\n".join([f"Stress (MPa);Cycles;{heading}", *map(";".join, rows)])


@pytest.mark.parametrize(
    "words",
    [
        "Rompu,Non rompu",
        "Bruch,kein Bruch",
        "Rotura,Sin rotura",
        "Fracture,No fracture",
        "破断,未破断",
    ],
)
def test_a_negated_failure_is_a_runout(saved, words):
    path = saved(with_last_column("Result", *words.split(",")))
    data = bl.read(path, life="cycles", stress="stress", failed="result")
    assert data.failed.tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    "note", ["ohne Bruch", "Discontinued", "test interrupted", "In progress", "→"]
)
def test_a_note_that_marks_a_runout_is_not_passed_over(saved, note):
    with pytest.raises(bl.DataError, match="'Note' may be a status"):
        bl.read(saved(with_last_column("Note", "", note)), life="cycles", stress="stress")


def test_headings_count_where_columns_go_by_number_and_one_is_mostly_empty(saved):
    data = bl.read(saved(with_last_column("Note", "", "photo")), life="2", stress="1")
    assert (data.unit, data.stress_unit) == ("cycles", "MPa")


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Cycles (milliers)", "kilocycles"),
        ("Ciclos (millones)", "megacycles"),
        ("Life (miles)", None),
    ],
)
def test_a_multiple_of_the_lives_in_another_language(saved, heading, unit):
    data = bl.read(saved(f"Stress;{heading}\n{LIVES}"), life=heading, stress="stress")
    assert (data.life.max(), data.unit) == (610, unit)


@pytest.mark.parametrize(
    ("heading", "names", "series"),
    [("Mill", "1.1 1.1 1.10 1.10", ["1.1", "1.10"]), ("Lot", "60 60.0 70 70", ["60", "70"])],
)
def test_each_row_is_in_exactly_one_series(saved, heading, names, series):
    rows = map(";".join, zip(LIVES.split(), names.split(), strict=True))
    path = saved("\n".join([f"Stress;Cycles;{heading}", *rows]))
    found = read_series(path, heading, {"life": "cycles", "stress": "stress"})
    assert list(found) == series
    assert [data.life.tolist() for data in found.values()] == [[12, 45], [130, 610]]
    if heading == "Lot":
        assert len(bl.read(path, life="cycles", stress="stress", where={"Lot": 60})) == 2


@pytest.mark.parametrize("stray", ["**North**", "<b>North</b>", "North."])
def test_stray_markup_makes_no_series(saved, stray):
    with pytest.raises(bl.DataError, match=r"row 4 .* the group 'North'"):
        path = saved(with_last_column("Mill", "North", stray))
        read_series(path, "mill", {"life": "cycles", "stress": "stress"})
