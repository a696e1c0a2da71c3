import re
import runpy

import pytest
from support import ROOT

import bayeslife as bl


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_each_example_prints_numbers(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert "Warning" not in printed


def test_a_users_model_gets_everything(ropes, tmp_path):
    model = runpy.run_path(str(ROOT / "examples" / "own_model.py"))["Eyring"]()
    # At these stresses sinh is the exponential to twelve digits.
    assert model.mle(ropes).log_likelihood == pytest.approx(
        bl.StressLife().mle(ropes).log_likelihood
    )
    load = model.mle(ropes).design_load("100 yr")
    assert load.value == pytest.approx(34.34, abs=0.02)
    believed = model.sample_prior(
        ropes, [bl.priors.load(40, 55, life="100 yr")], seed=1
    ).design_load("100 yr")
    assert (believed.lower, believed.upper) == pytest.approx((40, 55), abs=0.6)

    model.mle(ropes).save(tmp_path / "own.nc")
    assert bl.load(tmp_path / "own.nc", models=[model]).design_load("100 yr").value == load.value
    with pytest.raises(bl.DataError, match="your own model 'Eyring'"):
        bl.load(tmp_path / "own.nc")
