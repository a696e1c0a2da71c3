"""Tests whose load steps across a fatigue limit, which makes the likelihood jump."""

import numpy as np
import pytest

import bayeslife as bl

STEPS = bl.LoadProgram("cycles").steps
STAIRCASE = STEPS([240, 260, 280, 300, 320, 340], [1e6] * 5 + [np.inf])
RETESTED = STEPS([270, 360], [5e6, np.inf])
LINE = {"log_A": 7.4, "b": 0.12, "sigma": 0.05, "limit_sigma": 0.03}
TRUTH = bl.StrengthCurve("sharp_limit").known(
    LINE | {"limit": 275}, unit="cycles", stress=(240, 400)
)


def specimens(program):
    return TRUTH.simulate(bl.Plan([270, 285, 300, 340, 400, program], 5, stop=8e6), seed=2)


def test_the_default_has_a_sharp_limit_only_if_no_load_varied():
    for program, forms in ((360, {"drifting", "sharp_limit"}), (RETESTED, {"drifting"})):
        assert {getattr(m, "form", "") for m in bl.candidates(specimens(program))} == {"", *forms}


@pytest.mark.long
@pytest.mark.parametrize("program", [STAIRCASE, RETESTED], ids=["staircase", "retested"])
def test_the_default_fits_its_curve_and_stays_below_the_truth(program):
    study = bl.analyse(specimens(program), seed=1, progress=False)
    assert study["drifting/loglogistic"].diagnostics.usable
    assert 0.85 < study.design_load(1e7).predictive / TRUTH.design_load(1e7).value < 1


@pytest.mark.long
def test_the_draws_of_a_limit_are_those_of_a_grid():
    model = bl.StrengthCurve("sharp_limit", fixed=LINE | {"pace": 1})
    fit = model.fit(specimens(RETESTED), seed=1)
    target, (component,) = fit.target, fit.mixture.components
    space = target.prior.space
    drawn = component.theta[:, space.free[0]]
    grid = np.linspace(drawn.min() - drawn.std(), drawn.max() + drawn.std(), 5000)
    theta = np.array([space.point(np.array([each])) for each in grid])
    logs = target.likelihood().total(theta) + target.prior.log_density(theta)
    masses = np.exp(logs - logs.max())
    shares = np.interp(np.quantile(drawn, [0.1, 0.5, 0.9]), grid, masses.cumsum() / masses.sum())
    assert shares == pytest.approx([0.1, 0.5, 0.9], abs=0.08)
