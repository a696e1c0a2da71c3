"""A user's own formula gives the same fit however it is written, or a clear error."""

import numpy as np
import pytest

import bayeslife as bl

PRIORS = {"level": bl.Parameter(2, 5), "slope": bl.Parameter(0, 1), "scatter": bl.Parameter(0, 1.5)}


def line(location, priors=PRIORS):
    # Each has the same name, and so the same draws for a seed.
    class Line(bl.Model):
        def parameters(self, data):
            return priors

        def life(self, xp, params, conditions):
            return bl.families.Weibull(xp, location(params, conditions), params["scatter"])

    return Line()


def plain(params, conditions):
    return params["level"] + 1 + params["slope"] * (conditions["stress"] - 75)


def in_place(params, conditions):
    level, stress = params["level"], conditions["stress"]
    level += 1
    stress -= 75
    return level + params["slope"] * stress


def with_defaults(params, conditions):
    cooler = 20 - conditions.get("temperature", 20)
    return plain(params, {"stress": conditions.get("stress", 75)}) + cooler


def from_a_copy(params, conditions):
    return plain(params, {**conditions})


STYLES = [plain, in_place, with_defaults, from_a_copy]


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_built_in_lines_answer_each_time(style, ropes):
    fit, built_in = line(style).mle(ropes), bl.StressLife().mle(ropes)
    expected = built_in.life_quantile(0.5, stress=70).value
    for _ in range(2):
        assert fit.life_quantile(0.5, stress=70).value == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("style", STYLES[1:])
def test_each_style_gives_the_same_draws(style, ropes):
    one, other = (line(each).fit(ropes, seed=1, draws=500) for each in (style, plain))
    np.testing.assert_allclose(one.parameter("level").draws, other.parameter("level").draws)


@pytest.mark.parametrize(
    ("level", "message"),
    [
        ((2, 5), "level must be a bl.Parameter"),
        (bl.Parameter(2, -5), "level needs .* sd=-5"),
        (bl.Parameter(2, np.inf), "level needs .* sd=inf"),
        (bl.Parameter(np.nan, 5), "level needs .* mean=nan"),
        (bl.Parameter(2, 5, np.nan), "level needs .* start=nan"),
    ],
)
def test_a_bad_parameter_is_named(level, message, ropes):
    with pytest.raises(bl.DataError, match=message):
        line(plain, PRIORS | {"level": level}).fit(ropes)


def test_a_method_that_returns_the_wrong_thing_is_named(ropes):
    class Bare(type(line(plain))):
        def life(self, xp, params, conditions):
            return plain(params, conditions)

    with pytest.raises(bl.DataError, match=r"life\(\) must return a distribution"):
        Bare().mle(ropes)
    with pytest.raises(bl.DataError, match=r"parameters\(\) must map names"):
        line(plain, list(PRIORS.values())).mle(ropes)
