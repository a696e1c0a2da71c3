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


def test_the_readmes_code_runs(capsys):
    readme = (ROOT / "README.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", readme, flags=re.S)
    exec(code, {})
    headline = r"Predictive load for 5% failing by 100 yr: ([\d.]+)% of breaking load\. Sign for"
    printed, shown = (float(re.search(headline, t)[1]) for t in (capsys.readouterr().out, readme))
    assert printed == pytest.approx(shown, abs=2)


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


def test_the_manual_shows_the_example_of_a_users_model_as_it_is():
    code = (ROOT / "examples" / "own_model.py").read_text()
    assert code in (ROOT / "docs" / "own-model.md").read_text()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.stem
)
def test_the_manuals_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
