"""The printed equation is worked out as a user would, and set against the fit's own answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import creep_tests, public, spools, weibull_tests

import bayeslife as bl

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")

FUNCTIONS = {"ln": np.log, "exp": np.exp, "log10": np.log10, "normsinv": stats.norm.ppf}


def sides(formula, **values):
    """Both sides of the first line, after the definitions from the last up."""
    values |= FUNCTIONS
    first, *definitions = (line.replace("^", "**").split(" = ") for line in formula)
    for _ in definitions:
        for name, right in definitions:
            if set(compile(right, "", "eval").co_names) <= set(values):
                values[name] = eval(right, values)
    return [eval(side, values) for side in first]


@pytest.fixture(scope="module")
def varied():
    rng = np.random.default_rng(3)
    stress, heat = np.resize([300.0, 330, 380, 450, 560], 90), np.resize([20.0, 60, 100], 90)
    length = np.resize([1.0, 4.0], 90)
    lives = np.exp(16 + 8 * np.log(70 / (stress - 230)) / 3 - heat / 80) * rng.weibull(3, 90)
    lives /= length ** (1 / 3)
    return bl.LifeData(lives / 1000, stress, unit="kilocycles", temperature=heat, length=length)


HEATED = {"effects": ["temperature"]}


@pytest.mark.parametrize(
    "model",
    [
        bl.StressLife("weibull", "power", shape="exp_linear"),
        bl.StressLife("lognormal", "arrhenius", "quadratic", "linear", zhurkov=True),
        bl.StressLife("loglogistic", "exponential", "exp_linear", zhurkov=True),
        bl.StrengthCurve("basquin", "loglogistic", **HEATED),
        bl.StrengthCurve("knee", "weibull", **HEATED),
        bl.StrengthCurve("coffin_manson", **HEATED),
        bl.StrengthCurve("nishijima", **HEATED),
        bl.Stromeyer("weibull", **HEATED),
        bl.CastilloCanteli(ignore="temperature"),
        bl.CastilloCanteli("gumbel", **HEATED),
        bl.Coleman(**HEATED),
        bl.Coleman("exponential", "lognormal", **HEATED),
    ],
    ids=lambda model: model.name,
)
def test_the_printed_formula_holds_at_the_fits_own_quantiles(varied, model):
    fit = model.mle(varied)
    at = {"length": 9.0} | ({} if model.ignore else {"temperature": 45.0})
    formula = bl.equation(fit, **at).formula
    for stress, p in ((320.0, 0.05), (500.0, 0.8)):
        life = fit.mixture.life_curve(p, at | {"stress": np.array([stress])})[0, 0]
        left, right = sides(formula, N=life, S=stress, p=p, T=45.0)
        assert left == pytest.approx(right, abs=2e-3 * (1 if left < 50 else left / 10))


@pytest.mark.parametrize("law", ["power", "exponential", "arrhenius"])
@pytest.mark.parametrize("rule", ["walker", "swt"])
def test_the_formula_carries_a_rule_of_mean_stress(rule, law):
    data = weibull_tests(1, ratio=[-1, 0.1, 10] * 15, stress_measure="range")
    fit = bl.StressLife(law=law, mean_stress=rule).mle(data)
    for ratio in (0.5, 10.0):
        life = fit.mixture.life_curve(0.1, {"ratio": ratio, "stress": np.array([65.0])})[0, 0]
        left, right = sides(bl.equation(fit, ratio=ratio).formula, N=life, S=65.0, p=0.1)
        assert left == pytest.approx(right, abs=1e-3)


def test_a_curve_with_no_short_formula_is_a_polynomial_as_close_as_it_says():
    params = {"b0": 29.0, "b1": -5.1, "sigma": 0.29, "mu_g": 5.366, "sigma_g": 0.031}
    tests = bl.LifeData([40, 900, 9000], [380, 300, 270], unit="kilocycles")
    fit = bl.RandomFatigueLimit().known(params, like=tests)
    found = bl.equation(fit, "1e8 cycles")
    assert "to 100,000 kilocycles" in found.notes[1]
    claimed = float(found.notes[1].split("within ")[1].split("%")[0]) / 100
    for line, p in zip(found.formula, (0.5, 0.1), strict=False):
        for life in (300.0, 1e5):
            load = fit.design_load(life, p).value
            left, right = sides([line, found.formula[2]], N=life, S50=load, S10=load)
            assert left == pytest.approx(right, abs=claimed)


def test_the_trade_terms_of_a_weibull_line_are_their_closed_forms():
    params = {"scale_0": 30, "scale_1": -5, "shape_0": 2, "activation_energy": 40}
    known = bl.StressLife("weibull", "power").known(
        params, unit="cycles", stress=(200, 400), temperature=(20, 80)
    )
    terms = bl.equation(known, temperature=50).terms["value"]
    median = np.exp(30 + 40 / (8.314462618e-3 * 323.15)) * stats.weibull_min.median(2)
    scatter = stats.weibull_min.ppf(0.9, 2) / stats.weibull_min.ppf(0.1, 2)
    assert terms.to_dict() == pytest.approx(
        {
            "slope k": 5,
            "stress at 2e6 cycles": (median / 2e6) ** 0.2,
            "fatigue strength at 1e7 cycles": (median / 1e7) ** 0.2,
            "scatter TN": scatter,
            "scatter TS": scatter**0.2,
            "Weibull modulus": 2,
            "activation energy": 40,
        }
    )


def test_the_terms_are_neighbours_of_pylifes():
    table = pd.read_csv(public("pylife_woehler.csv"))
    data = bl.LifeData(table["cycles"], table["stress_mpa"], table["failed"], unit="cycles")
    fit = bl.StrengthCurve("knee").mle(data)
    terms = bl.equation(fit).terms["value"]
    # The published parameters of pyLife's full likelihood: a point on the line, and its scatter.
    assert fit.design_load(455_450, 0.5).value == pytest.approx(333.6, rel=0.03)
    assert terms["scatter TS"] == pytest.approx(1.171, rel=0.03)
    # Their k_1 of 6.66 and TN of 5.22 are not pyLife's own on these tests, so it is asked itself.
    woehler = pytest.importorskip("pylife.materialdata.woehler")
    tests = pd.DataFrame({"load": data.stress, "cycles": data.life, "fracture": data.failed})
    theirs = woehler.MaxLikeFull(tests.fatigue_data).analyze()
    assert terms["knee SD"] == pytest.approx(theirs["SD"], rel=0.02)
    assert terms[["slope k1", "knee ND", "scatter TN"]].tolist() == pytest.approx(
        theirs[["k_1", "ND", "TN"]].tolist(), rel=0.25
    )


def test_strengths_and_batches_have_equations():
    strengths = 300 * np.random.default_rng(1).weibull(12, 40)
    shape, _, scale = stats.weibull_min.fit(strengths, floc=0)
    found = bl.equation(bl.StressLife().mle(bl.LifeData(strength=strengths)))
    assert found.terms["value"]["Weibull modulus"] == pytest.approx(shape, rel=1e-4)
    left, right = sides(found.formula, S=scale, p=1 - np.exp(-1))
    assert left == pytest.approx(right, abs=1e-4)
    assert "typical batch" in repr(bl.equation(bl.StressLife().mle(spools(1, 4)[0])))


def test_an_average_gives_its_heaviest_model_with_the_intervals_of_its_draws(small_comparison):
    found = bl.equation(small_comparison)
    fit = small_comparison[max(small_comparison.weights, key=small_comparison.weights.get)]
    assert found.title.startswith(fit.model.in_words())
    strength = fit.design_load("1e5 h", 0.5)
    row = found.terms.loc["rupture strength at 1e5 h", ["value", "lower", "upper"]]
    assert row.tolist() == pytest.approx([strength.value, strength.lower, strength.upper], abs=1.0)


def test_an_equation_needs_the_conditions_that_varied():
    fit = bl.StressLife().mle(weibull_tests(1, temperature=[20, 40, 60] * 15))
    with pytest.raises(bl.DataError, match="temperature="):
        bl.equation(fit)
    with pytest.raises(bl.DataError, match="drop stress="):
        bl.equation(fit, temperature=30, stress=70)


def test_readable_names_are_as_distinct_as_the_models():
    model = bl.StressLife("weibull", "power", shape="exp_linear")
    assert model.in_words() == "Weibull, power law, scatter varying with load"
    others = [bl.Bolotin(populations=2), bl.ModelA(), bl.ModelB(), bl.Conditioning()]
    others += [bl.VirtualLength(q) for q in ("independent", "power")]
    others += [bl.RandomFatigueLimit(limit=limit) for limit in ("weibull", "lognormal")]
    models = [*bl.StressLife.grid(), *others]
    assert len({model.in_words() for model in models}) == len(models)


def test_results_display_in_a_notebook_with_users_text_as_text(small_comparison):
    data = weibull_tests(1, stress_unit="<b>")
    fit = bl.StressLife().mle(data)
    for result in (fit, fit.design_load(100), bl.equation(fit), bl.codes.line(data, 100)):
        assert "&lt;b&gt;" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
    load = small_comparison.design_load("100 yr")
    assert f"<strong>{load.headline}</strong>" in load._repr_html_()


def test_the_polynomial_of_known_parameters_spans_their_loads():
    params = {"b0": 22, "b1": -2, "sigma": 0.3, "mu_g": np.log(60), "sigma_g": 0.05}
    steel = bl.RandomFatigueLimit().known(params, unit="cycles", stress=(70, 200))
    first, _, x = bl.equation(steel).formula
    for stress in (70, 100, 200):
        left, right = sides([first, x], S50=stress, N=steel.life_quantile(0.5, stress=stress).value)
        assert left == pytest.approx(right, abs=0.005)


def test_a_curve_with_a_fixed_coefficient_keeps_its_formula(varied):
    fit = bl.Stromeyer(fixed={"limit": 200}, ignore=["length", "temperature"]).mle(varied)
    life = fit.life_quantile(0.1, stress=400).value
    left, right = sides(bl.equation(fit).formula, N=life, S=400.0, p=0.1)
    assert left == pytest.approx(right, abs=1e-3)


def test_a_covariate_does_not_hide_the_coefficient_of_its_name():
    carbon = np.resize([-0.3, 0.1], 45)
    plain, fit = (
        bl.StrengthCurve("basquin").mle(weibull_tests(1, covariates={name: carbon}))
        for name in ("carbon", "b")
    )
    assert list(fit.params) == ["log_A", "b", "sigma", "effect_b"]
    assert list(fit.params.values()) == pytest.approx(list(plain.params.values()))
    life = fit.life_quantile(0.1, stress=65, b=0.1).value
    left, right = sides(bl.equation(fit, b=0.1).formula, N=life, S=65.0, p=0.1, b=0.1)
    assert left == pytest.approx(right, abs=1e-3)


def test_words_name_the_terms_that_a_model_takes_of_its_own_accord():
    data = weibull_tests(
        1, temperature=[20, 40, 60] * 15, ratio=[-1] * 20 + [0] * 25, stress_measure="range"
    )
    for model in (bl.StressLife(), bl.Coleman()):
        assert (
            model.in_words(data) == f"{model.in_words()}, with temperature, mean stress by Walker"
        )


@pytest.mark.parametrize("law", ["arrhenius", "larson_miller", "manson_haferd", "softening"])
@pytest.mark.parametrize("form", ["basquin", "drifting"])
def test_the_formula_holds_at_other_temperatures_than_the_one_asked_for(form, law):
    data, model = creep_tests(maker=True).to_unit("d"), bl.StrengthCurve(form, temperature_law=law)
    fit = model.fit(data, seed=1, draws=200, chains=2) if form == "drifting" else model.mle(data)
    formula = bl.equation(fit, temperature=550, maker="a").formula
    formula = [line.replace("maker[b]", "b") for line in formula]
    for celsius, life, maker in ((510.0, 2000.0, "a"), (640.0, 1.0, "b")):
        load = fit.design_load(life, 0.3, temperature=celsius, maker=maker).value
        left, right = sides(formula, N=life, S=load, p=0.3, T=celsius, b=maker == "b")
        assert left == pytest.approx(right, abs=0.02 if form == "drifting" else 1e-4)


@pytest.mark.parametrize("law", [None, "softening"])
@pytest.mark.parametrize("form", ["basquin", "limit"])
def test_the_formula_holds_with_effects_on_strength(form, law):
    data = creep_tests(maker=True).to_unit("d")
    options = {"temperature_law": law, "effects_on": "strength"}
    fit = bl.StrengthCurve("basquin", **options).mle(data)
    if form == "limit":
        # This curve has no short formula, and so gets a polynomial.
        effects = {k: v for k, v in fit.params.items() if k not in ("log_A", "b", "sigma")}
        curve = {"b0": 28, "b1": -5, "sigma": 0.3, "mu_g": np.log(20), "sigma_g": 0.05}
        fit = bl.RandomFatigueLimit(**options).known(curve | effects, data)
    formula = bl.equation(fit, temperature=550, maker="a").formula
    formula = [line.replace("maker[b]", "b") for line in formula]
    life = fit.life_quantile(0.5, stress=120, temperature=560, maker="b").value
    formula = [line.replace("50) =", ") =") for line in formula if "10) =" not in line]
    left, right = sides(formula, N=life, S=120, p=0.5, T=560, b=1)
    assert left == pytest.approx(right, abs=0.005 if form == "limit" else 1e-4)
