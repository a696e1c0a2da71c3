"""What release 0.2.0 saved must open whole, and answer as it did then."""

import json
import tomllib

import pytest
from support import FIXTURES

import bayeslife as bl
from bayeslife.inference.nuts import runs
from bayeslife.priors import files
from bayeslife.study.definition import parsed, read_study

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")

SAVED = FIXTURES / "saved" / "0.2.0"
WRITTEN = json.loads((SAVED / "answers.json").read_text())


class Own(bl.Model):
    def parameters(self, data):
        return {
            "level": bl.Parameter(13, 5),
            "slope": bl.Parameter(-5, 5),
            "log_scatter": bl.Parameter(0, 1.5),
        }

    def life(self, xp, params, conditions):
        location = params["level"] + params["slope"] * xp.log(conditions["stress"] / 300)
        return bl.families.Weibull(xp, location, params["log_scatter"])


def check(fit, written):
    assert type(fit).__name__ == written["type"]
    assert fit.data.specimens == written["specimens"]
    if "weights" in written:
        assert fit.weights == pytest.approx(written["weights"], abs=1e-4)
        assert fit.prior_weights == written["prior_weights"]
    else:
        assert fit.model.name == written["name"]
        assert fit.params == pytest.approx(written["params"], rel=1e-6)
        assert len(getattr(fit, "priors", ())) == written["statements"]
    for entry in written["questions"]:
        source, arguments = fit[entry["model"]] if "model" in entry else fit, entry["arguments"]
        if "signal" in entry:
            program = bl.LoadProgram.from_signal(entry["signal"]).repeat(entry["passes"])
            arguments = arguments | {"program": program}
        found = getattr(source, entry["ask"])(**arguments)
        # An average and a spectrum use only some of the draws, where that release used them all.
        thinned = "signal" in entry or isinstance(source, bl.Comparison)
        # That release gave no predictive value for a life.
        for key, then in zip(
            ("value", "lower", "upper", "predictive"), entry["answer"], strict=True
        ):
            assert then is None or getattr(found, key) == pytest.approx(
                then, rel=3e-3 if thinned else 1e-4
            )


@pytest.mark.parametrize("name", WRITTEN)
def test_a_fit_answers_as_it_did_and_again_once_it_is_saved_anew(name, tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "sample", lambda *_, **__: pytest.fail("it sampled"))
    fit = bl.load(SAVED / f"{name}.nc", [Own()])
    check(fit, WRITTEN[name])
    fit.save(tmp_path / "again.nc")
    first_only = WRITTEN[name] | {"questions": WRITTEN[name]["questions"][:1]}
    check(bl.load(tmp_path / "again.nc", [Own()]), first_only)


def test_every_saved_fit_has_its_answers():
    assert {path.stem for path in SAVED.glob("*.nc")} == set(WRITTEN)


def test_a_study_lists_the_models_that_it_did():
    written = json.loads((SAVED / "studies.json").read_text())
    assert [model.name for model in read_study(SAVED / "drafted.toml").models] == written["drafted"]
    # This one says nothing of two columns that vary, as no study may now.
    content = tomllib.loads((SAVED / "spellings.toml").read_text())
    content["data"]["ignore"] = ["T", "R"]
    assert [model.name for model in parsed(content, "", SAVED).models] == written["spellings"]


def test_a_prior_file_holds_what_a_fit_kept_of_it():
    statements = files.read(SAVED / "priors.toml").statements
    assert len(statements) == 3
    assert list(map(str, statements)) == list(map(str, bl.load(SAVED / "prior_file.nc").priors))


FORMAT_2 = FIXTURES / "saved" / "format-2"


@pytest.mark.parametrize("name", [path.stem for path in sorted(FORMAT_2.glob("*.nc"))])
def test_a_file_of_format_2_keeps_its_caveats_and_its_answer(name):
    fit, written = (
        bl.load(FORMAT_2 / f"{name}.nc"),
        json.loads((FORMAT_2 / "answers.json").read_text())[name],
    )
    assert [caveat.kind for caveat in fit.caveats if str(caveat)] == written["caveats"]
    found = fit.design_load(**written["question"])
    assert [found.value, found.lower, found.upper] == pytest.approx(written["answer"], rel=1e-4)


def test_saved_groups_keep_their_contrast():
    groups = bl.load(FORMAT_2 / "groups" / "mills.nc")
    written = json.loads((FORMAT_2 / "groups" / "answers.json").read_text())
    found = groups.contrast("new", "old", 1e6)
    assert [found.value, found.lower, found.upper] == pytest.approx(written, rel=0.01)


def test_a_saved_belief_about_a_load_keeps_the_prior_that_it_had(tmp_path):
    bl.load(SAVED / "sensitivity" / "load_belief.nc").save(tmp_path / "again.nc")
    found = bl.load(tmp_path / "again.nc").sensitivity("100 yr")
    assert (found.prior, found.likelihood) == pytest.approx((0.2069091, 0.0667442), rel=1e-5)
