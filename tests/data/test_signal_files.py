"""A signal in a file, however it was saved, gives the cycles of the same loads in a list."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslife as bl
from bayeslife.data import loads as counting
from bayeslife.data.account import Account
from bayeslife.data.reading.formats import logs
from bayeslife.data.reading.signals import read_signal
from bayeslife.limits import MOST
from bayeslife.study.programs import study_programs

CASES = Path(__file__).parents[1] / "fixtures" / "loads"
LOADS = [50, 290, 120, 230, 80, 260]
read = bl.LoadProgram.from_signal


def clean(loads=LOADS, unit=""):
    return read(loads, stress_unit=unit)


def rows(pattern, loads=LOADS):
    return "".join(pattern.format(t=t, s=s) + "\n" for t, s in enumerate(loads))


def factor(tests, program):
    data = bl.read(CASES / tests, life=1, stress=2)
    fit = bl.StressLife("lognormal", "power", fixed={"damage_sum": 1}).mle(data)
    return fit.design_factor(program.repeat(500_000)).bound()


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "signal.txt").write_bytes(text.encode(encoding))
        return tmp_path / "signal.txt"

    return save


@pytest.mark.parametrize(
    ("name", "load", "unit"),
    [
        ("signal_bare.txt", 1, ""),
        ("signal_rig_blocks.dat", "Axial Stress", "MPa"),
        ("signal_footer.out", "Tension", "MPa"),
        ("signal_logger.dat", "Stress", "MPa"),
    ],
)
def test_the_layouts_of_rigs_and_loggers(name, load, unit):
    assert read(CASES / name, load) == read(CASES / name) == clean(unit=unit)


def test_the_account_of_a_signal_has_its_footer_and_its_filter(saved):
    path = saved("gauge,t,stress\n" + rows("A,{t},{s}\nB,{t},7") + "End of test\n")
    account = read_signal(path, {"load": "stress", "where": {"gauge": "A"}}).account
    assert any("line 14" in line for line in account.understood)
    assert [caveat.kind for caveat in account.caveats] == ["only_rows"]


def test_a_strain_is_converted_to_the_unit_of_the_tests():
    wanted = factor("tests_mpa.csv", clean())
    assert wanted == pytest.approx(1.10, abs=0.005)
    for name in ("signal_strain_mm_mm.csv", "signal_strain_pct.csv"):
        assert factor("tests_strain_pct.csv", read(CASES / name)) == pytest.approx(wanted, rel=1e-4)
    micro = read(CASES / "signal_microstrain.csv")
    assert factor("tests_strain_pct.csv", micro) == pytest.approx(wanted * 2.1, rel=2e-3)
    with pytest.raises(bl.DataError, match="MPa"):
        factor("tests_mpa.csv", micro)


@pytest.mark.parametrize(
    ("heading", "tests", "scale"),
    [
        ("Stress (ksi)", "MPa", 6.894757),
        ("Load (Newtons)", "kN", 1e-3),
        ("Strain (x10^-6)", "%", 1e-4),
        ("Strain [-]", "%", 100),
        ("Gauge (με)", "%", 1e-4),
        ("microstrain", "%", 1e-4),
        ("strain_microstrain", "mm/m", 1e-3),
        ("Load (%)", "% of breaking load", 1),
        ("Strain (%)", "% of breaking load", None),
        ("Load (% of breaking load)", "%", None),
        ("Strain", "MPa", None),
        ("Bridge (mV/V)", "%", None),
        ("Output (V)", "MPa", None),
        ("Acceleration (g)", "N", None),
    ],
)
def test_the_unit_in_a_heading_is_converted_or_refused(saved, heading, tests, scale):
    program = read(saved(f"Time (s),{heading}\n" + rows("{t},{s}")))
    specimen = {"program": program, "unit": "cycles", "stress_unit": tests}
    if scale is None:
        with pytest.raises(bl.DataError, match="cannot be converted"):
            bl.LifeData([3], **specimen)
    else:
        assert bl.LifeData([3], **specimen).stress == pytest.approx([240 * scale])


HEAD = "Time (s),Stress (MPa)\n"
ORDINARY = {
    "an empty row": HEAD + "0,50\n1,290\n2,120\n\n3,230\n,\n4,80\n5,260\n",
    "double spacing": HEAD + rows("{t},{s}\n"),
    "an empty row among dates": HEAD + "2020-01-01 00:00:00,50\n\n"
    + rows("2020-01-01 00:00:0{t},{s}").split("\n", 1)[1],
    "a remark": HEAD + "0,50\n1,290\n2,120\n# paused, then resumed\n3,230\n4,80\n5,260\n",
    "a summary": HEAD + rows("{t},{s}") + "\nMaximum,290\nMean,171.7\n6 rows written\n",
    "one column in blocks": "Stress (MPa)\n50\n290\n120\n\nStress (MPa)\n230\n80\n260\nEND\n",
    "blocks after a pause": HEAD + "0,50\n1,290\n2,120\nRate,1\n" + HEAD + "9,230\n10,80\n11,260\n",
    "settings above": "Rate,100\nChannels,1\n\n" + HEAD + rows("{t},{s}"),
    "settings below": "Time,Stress\ns,MPa\nOffset,0\nGain,1000\n" + rows("{t},{s}"),
    "a unit above": "Unit,MPa\nTime,Stress\n" + rows("{t},{s}"),
    "a unit on the third row": "Time,Stress\nclock,gauge on web\ns,MPa\n" + rows("{t},{s}"),
    "commas in quotation marks": HEAD + rows('"Jan 1, 2020 00:00:0{t}","{s},00"'),
    "decimal commas": "Zeit [s];Stress [MPa]\n" + rows("0,{t};{s},000"),
    "units in the cells": "Time,Stress\n" + rows("{t},{s} MPa"),
    "remarks on some rows": "Time,Stress (MPa),Event\n0,50\n1,290,peak\n2,120\n3,230\n4,80\n5,260",
    "trailing separators": "Time;Stress (MPa);\n" + rows("{t};{s};"),
    "aligned blanks": "# time    stress [MPa]\n" + rows("{t:6.2f} {s:+12.4E}"),
    "a rule": "Time  Stress\n(s)   (MPa)\n----  ------\n" + rows("{t}     {s}") + "----  ------\n",
    "the load first": "Stress (MPa),Time (s)\n" + rows("{s},{t}"),
    "a unit in the title": "All stresses in MPa.\n\nTime,Stress\n" + rows("{t},{s}"),
    "a unit in brackets there": "Stress [MPa] against time\n\nTime,Stress\n" + rows("{t},{s}"),
    "a column of units": "Time,Stress,Unit\n" + rows("{t},{s},MPa"),
    "dates below the units": "Zeit\tStress\ns\tMPa\n01.01.20 10:00\t01.01.20 10:00\n"
    + "dt =20 ms\tdt =20 ms\n\n" + rows("0,0{t}\t{s},00"),
    "full-width digits": "Stress (MPa)\n\uff15\uff10\n" + rows("{s}", LOADS[1:]),
    "one column, double spaced": "Stress (MPa)\n\n" + rows("{s}\n"),
    "old line ends": (HEAD + rows("{t},{s}")).replace("\n", "\r"),
}  # fmt: skip


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_files_are_read(saved, kind):
    assert read(saved(ORDINARY[kind]), "stress") == clean(unit="MPa")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (HEAD + "0,50\n1,290\n2,120\n\n4,80\n5,260\n", 6),
        (HEAD + "0,50\n1,290\n2,120\n#3,230\n4,80\n5,260\n", 6),
        (HEAD + "0,50\n1,290\n2,120\n3,\n", 5),
        (HEAD + "0,50\n1,290\n2,120\n3", 5),
        (HEAD + "0,NAN\n1,290\n2,120\n3,200\n", 2),
        (HEAD + "0,50\n1,290\n2,inf\n3,200\n", 4),
        (HEAD + "0,50\n1,1,290\n2,120\n3,200\n", 3),
        (HEAD + "0,50\n1,290\nTime (s),Stress (ksi)\n2,20\n3,30\n", 4),
        ("t,stress\ns,MPa\n0,50\n1,290\nt,stress\ns,ksi\n2,20\n3,30\n", 5),
        ("t stress\ns MPa\n0 50\n1 290\nt stress\ns ksi\n2 20\n3 30\n", 5),
        ("stress\n50\n290\nOVERLOAD\n120\n", 4),
        ("stress\n50\n290\n120\nNaN\n", 5),
        ("stress\n50\n290\n\n120\n", 5),
        ("stress\n50\n\n290\n\n\n120\n\n80\n", 4),
        ("stress\nNaN\n50\n290\n120\n", 2),
        ("stress\nabout 300\n50\n290\n120\n", 2),
        ("stress;t\n50,5;0\n290.5;1\n120;2\n", 3),
        ("other,stress\n7,50\n3,290\n9,120\n\n1,80\n4,260\n", 6),
    ],
)
def test_what_may_hide_a_cycle_is_refused_by_its_line(saved, text, line):
    with pytest.raises(bl.DataError, match=rf"line {line}\b"):
        read(saved(text), "stress")


@pytest.mark.parametrize("code", [-9999, 9.99e37, 32767, -32768, -999.9, 7999, -3.4028235e38])
def test_a_code_for_a_missing_sample_is_no_load(saved, code):
    loads = [*LOADS[:3], code, *LOADS[3:]]
    with pytest.raises(bl.DataError, match=r"line 5\b"):
        read(saved(HEAD + rows("{t},{s}", loads)))
    for source in (loads, np.float64(loads), pd.DataFrame({"load": np.float32(loads)})):
        with pytest.raises(bl.DataError, match=r"row 4\b"):
            read(source)


@pytest.mark.parametrize("loads", [[*LOADS, 9998], [0, 6000, 9999, 10], [0, 9999, 0, 9999]])
def test_an_overload_is_no_such_code(loads):
    assert bl.rainflow(loads)["range"].max() == np.ptp(loads)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
def test_a_long_file_in_utf_16(saved, encoding):
    loads = np.arange(2000) * 37 % 101
    text = (HEAD + rows("{t},{s}", loads)).replace("\n", "\r\n")
    assert read(saved(text, encoding)) == clean(loads, "MPa")


def test_a_lone_column_keeps_its_unit_above_other_lines(saved):
    assert read(saved("Rig 7\nStress (MPa)\nSmp\n" + rows("{s}"))) == clean(unit="MPa")


def test_counted_cycles_do_not_pass_for_a_signal(saved):
    with pytest.raises(bl.DataError, match="from_cycles"):
        read(CASES / "histogram.csv", "Stress range")
    assert read(saved("Time,Amplitude\n0,-1\n1,3\n2,0\n")) == read([-1, 3, 0])


def test_channels_are_chosen_by_name_or_by_where(saved):
    with pytest.raises(bl.DataError, match="load="):
        read(saved("t,a,b\n" + rows("{t},{s},1")))
    with pytest.raises(bl.DataError, match="load="):
        read(saved("t,a,b\n" + rows("{t},{s},1")), "t")
    path = saved("gauge,t,stress\n" + rows("A,{t},{s}\nB,{t},7"))
    assert read(path, "stress", where={"gauge": "a"}) == clean()


def test_workbooks_frames_parquet_and_numpy_files(tmp_path):
    frame = pd.DataFrame({"Time (s)": np.arange(6) / 10, "Stress (MPa)": np.float32(LOADS)})
    frame.to_excel(tmp_path / "s.xlsx", index=False)
    frame.set_index("Time (s)").to_parquet(tmp_path / "s.parquet")
    np.save(tmp_path / "fields.npy", frame.to_records(index=False))
    np.savez(tmp_path / "s.npz", time=range(6), stress_MPa=LOADS, rate=10)
    assert read(frame) == read(frame.astype(str)) == clean(unit="MPa")
    for name in ("s.xlsx", "s.parquet", "fields.npy", "s.npz"):
        assert read(tmp_path / name) == read(tmp_path / name, "stress") == clean(unit="MPa")
    for array, load in ((np.array(LOADS, ">i2"), None), (frame, 2), (frame.to_numpy().T, 2)):
        np.save(tmp_path / "s.npy", array)
        assert read(tmp_path / "s.npy", load) == clean()


def test_pickles_damaged_arrays_and_missing_values_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array(LOADS, dtype=object))
    np.savez(tmp_path / "objects.npz", load=np.array(LOADS, dtype=object))
    pd.to_pickle(LOADS, tmp_path / "pickle.npy")
    (tmp_path / "cut.parquet").write_bytes(b"PAR1")
    pd.DataFrame({"load": [1, None, 3]}).to_parquet(tmp_path / "gap.parquet")
    for path in [*tmp_path.iterdir(), tmp_path / "absent.npy", tmp_path / "absent.csv", tmp_path]:
        with pytest.raises(bl.DataError):
            read(path)


def test_a_study_names_such_files():
    entries = [
        {"name": "rig", "signal": "signal_rig_blocks.dat"},
        {"name": "matrix", "cycles": "matrix.csv"},
        {"name": "steps", "file": "repeat.csv", "load": 2, "duration": 1, "ignore": ["repeat"]},
    ]
    found = study_programs(entries, CASES, Account())
    assert [program.duration for program in found.values()] == [3, 1.5e6, 12]


def test_three_hours_at_100_hz(tmp_path):
    loads = (150 + 40 * np.sin(np.arange(1_080_000) ** 1.1 / 50)).round(1)
    (tmp_path / "s.csv").write_text(HEAD + rows("{t},{s}", loads.tolist()))
    assert read(tmp_path / "s.csv") == clean(loads, "MPa")
    assert MOST["points of a signal"] > 24 * 3600 * 100


def test_a_number_far_down_is_read_as_one_at_the_top(saved, monkeypatch):
    monkeypatch.setattr(logs, "_BATCH", 1000)
    loads = [*range(400), 1234, 7, 900]
    text = "t,stress\n" + rows('{t},"{s:,}"', loads)
    assert read(saved(text), decimal=".") == clean(loads)
    with pytest.raises(bl.DataError, match=r"line 402.*decimal="):
        read(saved(text))


@pytest.mark.parametrize("exponent", [3, 10, 30])
def test_pooling_a_long_signal_keeps_its_damage(monkeypatch, exponent):
    signal = 100 + 30 * np.random.default_rng(1).normal(size=300_000)
    cycles = bl.rainflow(signal, repeating=True)
    monkeypatch.setattr(counting, "_MOST_EXACT", 1000)
    ((ranges, _, counts), _, detail), *_ = read(signal).timeline.blocks
    assert counts.sum() == len(cycles) > 2 * len(counts)
    swt = (cycles["range"] * (cycles["mean"] + cycles["range"] / 2).clip(0)) ** (exponent / 2)
    pooled = (ranges**2 / (1 - detail.ratio)).clip(0) ** (exponent / 2)
    assert counts @ ranges**exponent == pytest.approx((cycles["range"] ** exponent).sum(), rel=2e-3)
    assert counts @ pooled == pytest.approx(swt.sum(), rel=2e-3)


@settings(max_examples=60)
@given(
    loads=st.lists(st.integers(-3900, 3900), min_size=3, max_size=30, unique=True).map(
        lambda s: [*s, s[0]]
    ),
    form=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", "|."]),
    number=st.sampled_from(["{:.2f}", "{:.5e}", '"{:.2f}"', " {:+.4f}"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    block=st.integers(2, 40),
    batch=st.sampled_from([16, 100, 1 << 20]),
    frame=st.sampled_from([("", ""), ("Rig 7\n\n", "\nEnd of test\n")]),
)
def test_any_way_of_saving_gives_the_same_cycles(
    tmp_path_factory, loads, form, number, ending, encoding, block, batch, frame
):
    (separator, mark), lines = form, []
    for at, load in enumerate(loads):
        lines += [f"Time{separator}Gauge", f"s{separator}µm/m"] * (at % block == 0)
        lines.append(f"{at / 10}{separator}{number.format(load / 4)}".replace(".", mark))
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(frame[0] + "\n".join(lines) + "\n" + frame[1], encoding, newline=ending)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(logs, "_BATCH", batch)
        assert read(path, "gauge") == clean(np.array(loads) / 4, "μm/m")


@settings(max_examples=150)
@given(
    st.sampled_from(["", "load\n", "t,load\n", "range,count\n", "from\\to,1,2\n", "max,min\n"]),
    st.lists(st.sampled_from([*'0125,,\n\n\n;\t .-#"eµ', "nan", "load"]), max_size=30),
)
def test_any_text_is_read_or_refused_with_a_cause(tmp_path_factory, head, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(head + "".join(pieces), encoding="utf-8")
    for reader in (read, lambda path: read(path, "load"), bl.LoadProgram.from_cycles):
        try:
            assert reader(path).duration > 0
        except bl.DataError as error:
            assert str(error)


def test_a_lone_column_with_three_decimals_has_a_decimal_point(tmp_path):
    loads = [load + 0.125 for load in LOADS]
    np.savetxt(tmp_path / "gauge.txt", loads, fmt="%.3f")
    assert read(tmp_path / "gauge.txt") == clean(loads)
