import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import public, step

import bayeslife as bl

P = bl.LoadProgram("s")
PROOF = P.ramp(2.4, rate=0.5).hold(duration="1 h").ramp(rate=0.5)


def test_holds_ramps_steps_and_repeats():
    block = P.ramp(4, duration=2).hold(duration=1).steps([1, 2], [1, "0.05 min"]).ramp(0, rate=2)
    program = P.hold(9, 1) + block.repeat(10**9)
    assert program.duration == 1 + 8e9
    times = np.array([1, 2.5, 3.5, 5, 7.5])
    for start in (1, 1 + 8 * 123_456):
        assert program.load(start + times) == pytest.approx([2, 4, 1, 2, 1])
    assert np.isnan(program.load([-1, 9e9])).all()
    assert block.to_unit("min").scaled(2).load(times / 60) == pytest.approx([4, 8, 2, 4, 2])
    assert bl.LoadProgram.from_points([0, 2, 3, 3, 4], [0, 4, 4, 1, 1], "s") == (
        P.ramp(4, duration=2).hold(duration=1).hold(1, 1)
    )
    assert str(PROOF) == "0 to 2.4 in 4.8 s, then 2.4 for 3600 s, then 2.4 rising at 0.5"


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(1, 5)), min_size=1, max_size=4),
    st.integers(1, 6),
    st.floats(0.01, 1),
)
def test_a_repeat_is_the_block_written_out(parts, times, share):
    block = P.hold(1, 1)
    for load, duration in parts:
        block = block.ramp(load, duration=duration)
    written = sum([block] * (times - 1), block)
    t = share * written.duration + 1e-6 * (share < 1)
    rows = [
        bl.LifeData([min(t, written.duration)], program=p, unit="s")
        for p in (block.repeat(times), written)
    ]
    assert rows[0].stress == pytest.approx(rows[1].stress)
    assert block.repeat(times).load(t) == pytest.approx(written.load(t), nan_ok=True)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: P.hold(-1, 5), "cannot be negative"),
        (lambda: P.ramp(-1, rate=1), "cannot be negative"),
        (lambda: P.steps([1, -2], [1, 1]), "row 2.*cannot be negative"),
        (lambda: P.steps([1, 2], [1, -1]), "row 2.*run backwards"),
        (lambda: P.steps([1, 2], [np.inf, 1]), "row 1.*finite"),
        (lambda: P.hold(1, -5), "above zero"),
        (lambda: P.from_points([0, 2, 1], [1, 1, 1]), "row 3.*Time runs backwards"),
        (lambda: P.from_points([1, 2], [1, 1]), "begins at time 0"),
        (lambda: P.from_points([0, 0], [1, 1]), "later time"),
        (lambda: P.ramp(3), "rate="),
        (lambda: P.ramp(3, rate=1, duration=1), "either"),
        (lambda: P.hold(1).hold(2), "nothing can follow"),
        (lambda: P.hold(1).repeat(2), "an end"),
        (lambda: bl.LoadProgram().hold(1, "1 h"), "begin with a unit"),
        (lambda: bl.LifeData([5, 11], program=P.hold(1, 10), unit="s"), "row 2.*ends at 10"),
        (lambda: bl.LifeData([5], program=P.hold(1, 10), unit="cycles"), "Cannot convert"),
        (lambda: bl.LifeData([5], [3], program=PROOF, unit="s"), "leave this empty"),
        (lambda: bl.LifeData([5, 6], program=[PROOF, None], unit="s"), "row 2.*needs a stress"),
        (lambda: bl.LifeData([5], program=["a"]), "LoadProgram"),
        (lambda: bl.LifeData([5], program=P, unit="s"), "empty"),
        (lambda: bl.LifeData([5], program=P.hold(0, 9).hold(1), unit="s"), "no load"),
        (lambda: bl.LifeData(strength=[2.0], program=PROOF, unit="s"), "earlier failure"),
        (lambda: bl.LifeData(strength=[2.0], program=P.hold(2), unit="s"), "has none"),
        (lambda: bl.LifeData([4], strength=[3.0], program=PROOF, unit="s"), "not both"),
        (lambda: bl.Coleman().mle(bl.LifeData(strength=[1, 2])), "how fast"),
    ],
)
def test_bad_histories_are_refused_with_their_cause(build, message):
    with pytest.raises(bl.DataError, match=message):
        build()


def test_lives_and_strengths_share_a_table():
    lives = bl.LifeData([1.0, 2.0], [2.3, 2.1], unit="h")
    both = lives + bl.LifeData(strength=[2.9, 3.4], program=PROOF, unit="s")
    assert both.life == pytest.approx([1, 2, 3605.8 / 3600, 3606.8 / 3600])
    assert both.stress == pytest.approx([2.3, 2.1, 2.9, 3.4])
    assert both[:2] == lives
    assert both[2:].to_unit("s").life == pytest.approx([3605.8, 3606.8])
    assert both.to_frame()["by_strength"].tolist() == [False, False, True, True]


def test_programs_and_their_specimens_from_files(tmp_path):
    (tmp_path / "p.csv").write_text(
        "name;load;to;time [min]\nup;300;;60\nup;325;;1000\npull;0;500,5;0,5\n"
    )
    programs = bl.LoadProgram.read_all(
        tmp_path / "p.csv", "name", load="load", ramp_to="to", duration="time"
    )
    assert programs["pull"].load(0.25) == pytest.approx(250.25)
    (tmp_path / "d.csv").write_text(
        "hours,load,broke at,program\n11,300,,\n1.5,,,up\n>2,,,up\n,,400.4,pull\n"
    )
    options = {"life": "hours", "stress": "load", "strength": "broke at", "program": "program"}
    data = bl.read(tmp_path / "d.csv", **options, programs=programs)
    assert data.life == pytest.approx([11, 1.5, 2, 0.4 / 60])
    assert (data.failed.tolist(), data.stress[1]) == ([True, True, False, True], 325)
    with pytest.raises(bl.DataError, match=r"line 5.*Unknown program 'pull'"):
        bl.read(tmp_path / "d.csv", **options, programs={"up": step(300, 60, 325)})
    log = pd.DataFrame({"t [s]": [0, 5, 4], "F": [0, 2, 2]})
    with pytest.raises(bl.DataError, match=r"'t \[s\]', row 3.*backwards"):
        bl.LoadProgram.read(log, time="t", load="F")
    assert bl.LoadProgram.read(log[:2], time="t", load="F") == P.ramp(2, duration=5)


def test_the_cable_programs_reach_the_recorded_stresses():
    programs = bl.LoadProgram.read_all(
        public("stepstress_cable_programme.csv"),
        "programme",
        load="stress_v_per_mil",
        duration="duration_min",
    )
    path = public("stepstress_cable_altered.csv")
    data = bl.read(
        path, life="total_minutes", failed="failed", program="programme", programs=programs
    )
    assert data.stress == pytest.approx(pd.read_csv(path)["final_stress_v_per_mil"])


def test_loads_of_another_kind_are_refused():
    table = pd.DataFrame({"Load [kN]": [0.3], "To [N]": [325], "Duration [h]": [1]})
    program = bl.LoadProgram.read(table, load="Load", ramp_to="To", duration="Duration")
    fibre = bl.Coleman.from_strength(400, 50, 3, 36, unit="s", stress_unit="MPa")
    for use in (
        lambda: fibre.failure_probability(program=program),
        lambda: fibre.design_load("1 yr", after=program),
        lambda: fibre.simulate(bl.Plan(program)),
        lambda: bl.LifeData([1], program=program, unit="h", stress_unit="MPa"),
    ):
        with pytest.raises(bl.DataError, match=r"in kN, .* to MPa"):
            use()
    assert program.load(1) == pytest.approx(0.325)
    assert bl.LifeData([1], program=program, unit="h").stress_unit == "kN"
    pulled = pd.DataFrame({"strength": [3.0], "proof [s]": [2.0]})
    with pytest.raises(bl.DataError, match="must be a load"):
        bl.read(pulled, strength="strength", entry="proof", programs=P.ramp(rate=9), unit="s")


def test_a_program_is_opened_as_specimens_are(tmp_path):
    path = tmp_path / "log.csv"
    path.write_bytes("\n".join(["time,Усилие", "0,0", "5,2"]).encode("cp1251"))
    columns = {"time": "time", "load": "Усилие", "unit": "s"}
    with pytest.raises(bl.DataError, match="give one like encoding="):
        bl.LoadProgram.read(path, **columns)
    with pytest.raises(bl.DataError, match="decimal="):
        bl.LoadProgram.read(path, **columns, decimal=";")
    assert bl.LoadProgram.read(path, **columns, encoding="cp1251") == P.ramp(2, duration=5)


@pytest.mark.parametrize("stray", ["up.", "**up**", "<b>up</b>"])
def test_a_mistyped_name_that_takes_a_step_from_its_program_is_pointed_out(stray):
    table = pd.DataFrame(
        {"name": [stray, "up", "up2"], "load": [300, 325, 310], "hours": [1, 2, 3]}
    )
    with pytest.raises(bl.DataError, match=r"row 1: .* the group 'up'"):
        bl.LoadProgram.read_all(table, "name", load="load", duration="hours")
    table.loc[0, "name"] = "up+"
    assert len(bl.LoadProgram.read_all(table, "name", load="load", duration="hours")) == 3
