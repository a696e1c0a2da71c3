import json
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import xarray as xr
from support import spools, weibull_tests

import bayeslife as bl
from bayeslife import cli
from bayeslife.toml_files import shipped

STUDY = """
title = "Ropes"
[data]
dataset = "aramid_ropes"
[[models]]
shape = ["constant", "exp_linear"]
[[questions]]
life = "100 yr"
[[questions]]
ask = "failure_probability"
life = "1 yr"
stress = 60
"""
FIT = [
    "fit",
    "tests.csv",
    "--life",
    "life",
    "--stress",
    "stress",
    "--failed",
    "failed",
    "--unit",
    "h",
    "--design-life",
    "1 yr",
]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ropes.toml").write_text(STUDY)
    weibull_tests(1, 6, stop=3000).to_frame()[["life", "stress", "failed"]].to_csv(
        "tests.csv", index=False
    )

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["bayeslife", *arguments])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output

    return run


def test_a_study_prints_and_writes_what_the_library_answers(command, tmp_path, ropes):
    printed = command("run", "ropes.toml", status=3).out
    study = bl.compare([bl.StressLife(shape=s) for s in ("constant", "exp_linear")], ropes, seed=1)
    load, out = study.design_load("100 yr"), tmp_path / "ropes-results"
    assert printed.index(f"{load.predictive:.1f}% of breaking load, but") < printed.index(
        "weibull/exponential/linear/constant"
    )
    first, second = json.loads((out / "answers.json").read_text())["answers"]
    assert (first["value"], first["bound"]) == (load.value, load.bound(0.95))
    assert first["predictive_load"] == study.predictive_load("100 yr")
    assert second["bound"] == pytest.approx(study.failure_probability("1 yr", stress=60).upper)
    assert pd.read_csv(out / "table.csv")["elpd_loo"].tolist() == pytest.approx(
        study.table["elpd_loo"].tolist()
    )
    assert bl.load(out / "fits.nc").weights == study.weights
    assert {p.stem for p in out.glob("*.png")} == {
        "stress_life",
        "residuals",
        "probability",
        "predictive_check",
        "design_loads",
    }
    assert not (out / ".unfinished").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shape =", "shpe =", "Did you mean 'shape'?"),
        ("[[questions]]", "[[question]]", "Did you mean 'questions'?"),
        ("title", "seeed", "Did you mean 'seed'?"),
        ("dataset", "data_set", "Did you mean 'dataset'?"),
        ("aramid_ropes", "aramid_rope", "Did you mean 'aramid_ropes'?"),
        ('"constant"', '"constnat"', "Did you mean 'constant'?"),
        ('life = "100 yr"', 'lfe = "100 yr"', "Did you mean 'life'?"),
        ('life = "100 yr"', 'life = "100 yr"\np = 5', "p must lie between 0 and 1"),
        ("100 yr", "100 eons", "Unknown unit of life"),
        ("stress = 60", "", "say at which, with stress="),
        ('title = "Ropes"', 'seed = "one"', "seed must be a whole number"),
        ('title = "Ropes"', "physical = true", "physical must be"),
        ('title = "Ropes"', "priors = 3", "priors takes"),
        ('title = "Ropes"', 'method = "mle"\nphysical = 25', "takes no physical"),
        ("shape =", "ignore = true\nshape =", "write ignore as"),
        ('title = "Ropes"', "title =", "as TOML"),
        ('dataset = "aramid_ropes"', 'file = "absent.csv"', "absent.csv"),
    ],
)
def test_a_bad_study_is_refused_in_one_line(command, tmp_path, old, new, message):
    (tmp_path / "ropes.toml").write_text(STUDY.replace(old, new))
    output = command("run", "ropes.toml", status=2)
    assert output.err.splitlines()[-1].startswith("Error: ")
    assert message in output.err.splitlines()[-1]
    assert output.out == ""
    assert not (tmp_path / "ropes-results").exists()


def test_a_bad_life_in_a_file_is_refused_in_one_line(command, tmp_path):
    (tmp_path / "tests.csv").write_text("life,stress,failed\n5,60,1\n-3,70,1\n")
    (line,) = command(*FIT, status=2).err.splitlines()
    assert "'life'" in line
    assert "line 3" in line


@pytest.mark.parametrize("method", [[], ["--mle"]])
@pytest.mark.long
def test_the_written_study_repeats_a_fit(command, tmp_path, method):
    output = command(*FIT, *method, "--json", "--out", "a/b")
    assert "runouts" in output.err
    assert json.loads(output.out)["answers"][0]["value"] > 0
    assert command("run", "a/b/study.toml", "--json", "--out", "c").out == output.out
    assert (tmp_path / "c" / "answers.json").read_text() == output.out


def test_the_same_specimens_saved_another_way_give_the_same_answers(command, tmp_path):
    clean = command(*FIT, "--mle", "--json").out
    frame = pd.read_csv("tests.csv", float_precision="round_trip")
    frame["failed"] = frame["failed"].map({True: "Failure", False: "RunOut"})
    frame.columns = ["Life [h]", " Stress [MPa]", "FAILED"]
    frame.to_csv("tests.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    other, clean = json.loads(command(*FIT, "--mle", "--json").out), json.loads(clean)
    assert "UTF-16" in other.pop("understood")[0]
    assert "UTF-8" in clean.pop("understood")[0]
    assert other == clean


@pytest.mark.long
def test_batches_temperature_covariates_and_priors_work_from_a_study(command, tmp_path):
    frame = spools(1, batches=4)[0].to_frame()[["life", "stress", "batch"]]
    frame = frame.assign(celsius=[20, 40] * 18, hz=[1, 1, 5, 5] * 9)
    frame.to_csv("tests.csv", index=False)
    (tmp_path / "mine.toml").write_text(
        '[[parameter]]\nname = "shape_0"\nvalue = 2\nsource = "A note"'
    )
    (tmp_path / "s.toml").write_text(
        """
        priors = "mine.toml"
        leave_out = "batch"
        models = [{}, { ignore = ["batch", "hz", "temperature"] }]
        questions = [
            { life = "1 yr", temperature = 30, hz = 2 },
            { life = "1 yr", temperature = 30, hz = 2, batch = "S01" },
        ]
        [data]
        file = "tests.csv"
        life = "life"
        stress = "stress"
        unit = "h"
        batch = "batch"
        temperature = "celsius"
        covariates = ["hz"]
        """
    )
    new, named = json.loads(command("run", "s.toml", "--json").out)["answers"]
    assert new["value"] != named["value"]
    page = (tmp_path / "s-results" / "report.html").read_text()
    assert all(
        words in page for words in ("activation_energy", "A note", "before and after the tests")
    )
    with xr.open_datatree(tmp_path / "s-results" / "fits.nc") as saved:
        assert float(saved["posterior/design_load"].median()) == pytest.approx(new["value"], 0.05)
        assert saved["prior/design_load"].std() > saved["posterior/design_load"].std()


def test_a_status_column_that_was_passed_over_is_refused(command):
    output = command(*(word for word in FIT if "failed" not in word), "--mle", status=2)
    assert "--failed failed" in output.err


def test_no_file_of_the_users_is_overwritten(command, tmp_path):
    command(*FIT, "--mle")
    command(*FIT, "--mle", "--p", "0.1")
    study = tmp_path / "tests-results" / "study.toml"
    assert tomllib.loads(study.read_text())["questions"][0]["p"] == 0.1
    study.write_text("# edited")
    assert "will not be overwritten" in command(*FIT, "--mle", status=2).err
    assert study.read_text() == "# edited"
    (tmp_path / "table.csv").write_text("mine")
    assert "table.csv" in command(*FIT, "--mle", "--out", ".", status=2).err
    assert (tmp_path / "table.csv").read_text() == "mine"


def modules_after(*arguments):
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import bayeslife.__main__"
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    ).stdout.split()


def test_help_imports_no_numerics_and_mle_no_sampler(command):
    assert "numpy" not in modules_after("--help")
    assert not {"pymc", "pytensor", "nutpie", "numba", "arviz"} & set(modules_after(*FIT, "--mle"))


def test_list_names_all_that_ships(command):
    printed = command("list").out
    assert all(
        name in printed
        for name in (*shipped("models"), *shipped("priors"), "aramid_ropes", "twaron")
    )


@pytest.mark.parametrize("name", shipped("priors"))
def test_each_shipped_prior_can_be_previewed(command, tmp_path, name):
    said = command("priors", name).out
    if "[population]" in shipped("priors")[name].read_text():
        assert "The exponent k is about" in said
        return
    assert "90% sure" in said
    assert (tmp_path / f"{name}-results" / "beliefs.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", sorted(set(shipped("models")) - {"aramid_ropes"}))
@pytest.mark.long
def test_each_small_shipped_study_runs_cleanly(command, name):
    results = json.loads(command("run", name, "--json").out)
    # JSON has no number for an endless life, which the kindest draws give a cable.
    assert all(a["lower"] < a["value"] < (a["upper"] or float("inf")) for a in results["answers"])
    assert max(model["r_hat"] for model in results["models"]) <= 1.01


def test_by_splits_a_file_and_its_study_repeats_the_run(command, tmp_path):
    frames = [
        weibull_tests(seed, 4).to_frame()[["life", "stress"]].assign(mill=name)
        for seed, name in enumerate(["=old", "<b>new"])
    ]
    broken = pd.DataFrame({"life": ["lost"], "stress": [100], "mill": ["third"]})
    pd.concat([*frames, broken]).to_csv(tmp_path / "mills.csv", index=False)
    flags = "--life life --stress stress --unit h --by mill --design-life 100 --json"
    model = "--model", "stress_life:family=lognormal,law=power"
    first = command("fit", "mills.csv", *flags.split(), *model, "--out", "a", status=3)
    again = command("run", "a/study.toml", "--json", "--out", "b", status=3)
    old, new, third = json.loads(first.out)["answers"][0]["series"]
    assert [old, new] == json.loads(again.out)["answers"][0]["series"][:2]
    assert new["against"] == "=old"
    assert "The series are named in column 'mill'." in json.loads(first.out)["understood"]
    assert new["ratio"] == pytest.approx(new["value"] / old["value"], rel=0.02)
    assert old["to_sign"] == bl.load(tmp_path / "a" / "fits.nc")["=old"].design_load(100).to_sign
    assert third["to_sign"] is None and "lost" in third["note"]
    assert pd.read_csv(tmp_path / "a" / "table.csv")["series"][0] == "'=old"
    assert "<b>new" not in (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "a" / "groups.png").exists()
