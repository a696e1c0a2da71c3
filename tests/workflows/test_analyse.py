"""The default analysis, and the number that it leads with."""

import json
import pickle

import corpora
import numpy as np
import pytest
from support import ROOT, real_curve, weibull_tests

import bayeslife as bl
from bayeslife import cli
from bayeslife.doubts.figures import number
from bayeslife.study.definition import read_study
from bayeslife.workflows.analyse import classical_candidates


@pytest.fixture(scope="module")
def study(ropes):
    return bl.analyse(ropes, seed=1)


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.is_file():
        pytest.skip(f"shared/{name} is not beside this checkout")
    return str(path)


def fitted(capsys, folder, *arguments):
    cli.app(["fit", *arguments, "--json", "--out", str(folder)], standalone_mode=False)
    return json.loads(capsys.readouterr().out)


def test_the_ropes_keep_the_exponential_law_and_their_load(study, ropes):
    assert 35 < study.predictive_load("100 yr") < 48
    assert sum(weight for name, weight in study.weights.items() if "exponential" in name) > 0.4
    assert set(study.weights) == {model.name for model in bl.candidates(ropes)}


def test_a_printed_load_leads_with_the_predictive_one(study):
    load = study.design_load("100 yr")
    assert load.predictive == study.predictive_load("100 yr")
    risk = study.failure_probability("100 yr", stress=load.value).predictive
    first, second, *_ = str(load).splitlines()
    assert first == load.headline
    assert first.startswith(f"Predictive load for 5% failing by 100 yr: {number(load.predictive)}%")
    assert second.startswith(f"Median estimate of this load: {number(load.value)}%")
    assert second.endswith(f"the risk there is {risk:.0%}.")
    assert str(pickle.loads(pickle.dumps(load))) == str(load)


def test_a_printed_probability_leads_with_its_mean(study):
    risk = study.failure_probability("100 yr", stress=study.predictive_load("100 yr"))
    assert risk.value < 0.01
    assert risk.predictive == pytest.approx(0.05)
    assert risk.headline.endswith("with all uncertainty counted: 0.0500.")


def test_a_classical_load_leads_with_its_bound(ropes):
    load = bl.StressLife().mle(ropes).design_load("100 yr")
    assert load.predictive is None
    assert f"95% lower bound: {number(load.bound(0.95))}%" in load.headline


def test_a_factor_that_fails_is_not_shown_as_a_pass():
    results = read_study("rope_service").run()
    factor = results.answers[0].estimate
    assert factor.to_sign == factor.predictive < 1


def test_notes_that_differ_between_models_say_whose_they_are():
    notes = [
        n
        for n in read_study("wire_length").run().answers[0].estimate.notes
        if "effect of length" in n
    ]
    assert len(notes) == 2
    assert all(note.startswith("In models with") for note in notes)


def test_a_miss_leaves_nothing_to_sign():
    tests = weibull_tests(1, 12, (50, 60, 70, 80), shape=4)
    data = bl.LifeData(tests.life / np.where(tests.stress == 60, 4, 1), tests.stress)
    with pytest.warns(bl.FitWarning, match="misses the tests"):
        found = bl.compare([bl.StressLife()], data, seed=1)
    load = found.design_load(1e4)
    assert load.to_sign is None
    assert "misfit" in {caveat.kind for caveat in load.caveats}


def test_prior_weights_multiply_the_evidence_and_are_saved(tmp_path):
    # At two stresses the two laws are one model, so the tests leave the weights as they were.
    data, models = weibull_tests(1, 20, (60, 80)), [bl.StressLife(), bl.StressLife(law="power")]
    found = bl.compare(models, data, seed=1, prior_weights=[4, 1])
    assert found.weights[models[0].name] == pytest.approx(0.8, abs=0.05)
    found.save(tmp_path / "fits.nc")
    assert bl.load(tmp_path / "fits.nc").weights == found.weights
    for options, message in (
        ({"prior_weights": [1]}, "one number for each"),
        ({"prior_weights": [1, 0]}, "above zero"),
        ({"prior_weights": [1, 1], "weights": "stacking"}, "go with pseudo-bma"),
    ):
        with pytest.raises(bl.DataError, match=message):
            bl.compare(models, data, **options)


def test_every_candidate_has_a_term_for_each_condition():
    tests, varied = weibull_tests(1, 8), np.resize([0, 1], 24)
    data = bl.LifeData(
        tests.life,
        tests.stress,
        unit="cycles",
        temperature=20 + 40 * varied,
        length=np.resize([1, 1, 5], 24),
        ratio=np.resize([-1, -1, 0.1, 0.1], 24),
        stress_measure="amplitude",
        covariates={"hz": np.arange(24)},
    )
    for model in bl.candidates(data):
        assert set(model.sample_prior(data, draws=100).mixture.used) >= set(data.conditions)


def test_inconel_gets_the_load_that_its_tests_show():
    load = bl.analyse(real_curve("smrd/inconel"), seed=1, draws=300).design_load("1e5 cycles")
    assert 0.0036 < load.bound(0.95) < load.predictive < 0.004


def test_a_sharp_limit_is_signed_just_below_the_truth():
    data = bl.read(
        shared("cases/answers/sharp_limit.csv"), life=2, stress=1, failed=3, unit="cycles"
    )
    assert 0.92 * 276 < bl.analyse(data, seed=1).design_load(1e7).to_sign < 276


def test_the_protocol_of_the_benchmark_scores_each_specimen_as_stated():
    risk, density, failed = (
        [0.001, 0.03, 0.99, 0.02],
        [0.1, 0.2, 1e-9, 9.0],
        np.array([1, 1, 1, 0], bool),
    )
    expected = [
        (2 + 0.03 / 0.98) / 4,
        1 / 4,
        (1 + 0.05 / 0.98) / 4,
        np.log([0.1, 0.2, 1e-6, 0.98]).mean(),
    ]
    assert corpora.figures(np.array(risk), density, failed).mean(axis=1) == pytest.approx(expected)


def test_mle_answers_from_a_physical_curve(tmp_path, capsys):
    found = fitted(
        capsys,
        tmp_path / "a",
        shared("data/as-saved/fatigue-data-fractures.csv"),
        "--life",
        "2",
        "--stress",
        "1",
        "--failed",
        "3",
        "--unit",
        "cycles",
        "--design-life",
        "1e7",
        "--mle",
    )
    # Four of ten failed at the lowest stress, 284.
    assert 250 < found["answers"][0]["value"] < 284
    arguments = ["--life", "cycles", "--stress", "stress", "--design-life", "1000", "--mle"]
    found = fitted(capsys, tmp_path / "b", shared("cases/springs21.csv"), *arguments)
    assert found["answers"][0]["value"] == pytest.approx(748, rel=0.05)


def test_the_command_takes_any_kind_of_model(tmp_path, capsys):
    weibull_tests(1).to_frame()[["life", "stress"]].to_csv(tmp_path / "tests.csv", index=False)
    arguments = [
        str(tmp_path / "tests.csv"),
        "--life",
        "life",
        "--stress",
        "stress",
        "--design-life",
        "1e4",
        "--mle",
    ]
    found = fitted(
        capsys,
        tmp_path / "a",
        *arguments,
        "--model",
        "strength_curve:form=basquin,family=weibull",
        "--model",
        "coleman",
    )
    assert {model["model"] for model in found["models"]} == {"basquin/weibull", "coleman/power"}
    assert found["models"][0]["aic"] == pytest.approx(found["models"][1]["aic"])


def test_many_failures_with_a_few_step_tests_have_classical_candidates():
    stress = np.repeat([200.0, 250, 300], 8)
    lives = 1e18 / stress**5 * np.random.default_rng(0).lognormal(0, 0.3, 24)
    steps = bl.LoadProgram("cycles").steps([200, 300], [1e6, 1e7])
    data = bl.LifeData(lives, stress, unit="cycles")
    data += bl.LifeData([1.2e6, 1.4e6], program=steps, unit="cycles")
    assert {type(model) for model in classical_candidates(data)} == {bl.Coleman, bl.StrengthCurve}
