"""A study file that simulates its filament tests and asks about a rope or a cable."""

import json

import pytest

import bayeslife as bl
from bayeslife.report.figures import pictures
from bayeslife.study.definition import read_study

STUDY = """
seed = 3
draws = 200
chains = 2
[data.simulate]
params = { scale_0 = 20.0, scale_1 = -0.2, shape_0 = 1.5 }
unit = "h"
stress_unit = "MPa"
loads = [60, 70, 80]
count = 12
stop = "3000 h"
seed = 2
[[models]]
family = "weibull"
[rope]
filaments = 10
sub_bundles = 50
yarns = 3
draws = 12
simulations = 512
[[questions]]
life = "1 yr"
p = 0.1
[[questions]]
ask = "failure_probability"
life = "1 d"
stress = 50
"""


@pytest.fixture
def written(tmp_path):
    def study(text):
        (tmp_path / "rope.toml").write_text(text)
        return read_study(tmp_path / "rope.toml")

    return study


@pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
def test_a_study_of_a_rope_answers_as_the_library_does(written):
    params = {"scale_0": 20.0, "scale_1": -0.2, "shape_0": 1.5}
    truth = bl.StressLife().known(params, unit="h", stress_unit="MPa", stress=(60, 80))
    tests = truth.simulate(bl.Plan([60, 70, 80], count=12, stop="3000 h"), seed=2)
    fit = bl.compare([bl.StressLife()], tests, seed=3, draws=200, chains=2)
    rope = bl.bundles.Rope(fit, filaments=10, sub_bundles=50, yarns=3, draws=12, simulations=512)

    study = written(STUDY)
    assert study.data == tests
    study.rehearse()
    load, risk = study.run().answers
    own = rope.design_load("1 yr", 0.1, seed=3)
    assert own.value > 0
    assert load.estimate.draws == pytest.approx(own.draws, rel=1e-9)
    assert (load.estimate.notes, load.estimate.warnings) == (own.notes, own.warnings)
    assert load.estimate.predictive == pytest.approx(rope.predictive_load("1 yr", 0.1, seed=3))
    own = rope.failure_probability("1 d", stress=50, seed=3)
    assert risk.estimate.draws == pytest.approx(own.draws, rel=1e-9)
    assert risk.estimate.bound(0.95, "upper") == pytest.approx(own.bound(0.95, "upper"))


@pytest.mark.parametrize(
    ("right", "wrong", "table"),
    [("yarns", "yarn", r"\[rope\]"), ("stop", "stops", r"\[data\.simulate\]")],
)
def test_a_misspelt_key_is_refused(written, right, wrong, table):
    with pytest.raises(bl.DataError, match=f"key in {table}: '{wrong}'. Did you mean '{right}'"):
        written(STUDY.replace(f"{right} =", f"{wrong} ="))


CABLE = (
    STUDY.partition("[rope]")[0]
    + """
[cable]
wires = 20
broken = 3
draws = 12
simulations = 256
[[programs]]
name = "proof"
unit = "h"
parts = [{ hold = 70, duration = 1 }]
[[questions]]
life = "100 h"
beta = 1.5
[[questions]]
ask = "wires_broken"
life = "100 h"
stress = 60
[[questions]]
ask = "remaining_life"
after = "proof"
found = 1
stress = 60
p = 0.5
[design_table]
lives = ["100 h", "1000 h"]
"""
)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
def test_a_study_of_a_cable_has_its_table_and_its_plots(written):
    study = written(CABLE)
    study.rehearse()
    results = study.run()
    cable = bl.bundles.Cable(results.fit, wires=20, broken=3, draws=12, simulations=256, seed=3)
    proof = bl.LoadProgram("h").hold(70, 1)
    load, broken, left = (answer.estimate for answer in results.answers)
    assert load.predictive == cable.design_load(100, beta=1.5).predictive
    assert broken.value == cable.wires_broken(100, stress=60).value
    assert left.value == cable.remaining_life(proof, 0.5, stress=60, found=1).value
    record = json.loads(results.json())
    assert record["cable"]["broken"] == 3
    assert record["design_table"][0]["predictive_load"] == pytest.approx(load.predictive)
    drawn = {picture.name: picture.png for picture in pictures(results)}
    assert list(drawn)[:2] == ["stress_life", "wires_broken"]
    assert all(drawn.values())


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("broken = 3", "broken = 30", "more than the cable's 20 wires"),
        ("found = 1", "found = 3", "has failed already"),
        ("[cable]\nwires = 20\nbroken = 3", "[rope]\nfilaments = 20", "Add a \\[cable\\]"),
    ],
)
def test_a_bad_cable_is_refused_before_any_fit(written, right, wrong, words):
    with pytest.raises(bl.DataError, match=words):
        written(CABLE.replace(right, wrong)).rehearse()
