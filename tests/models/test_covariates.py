import numpy as np
import pandas as pd
import pytest
from support import weibull_tests

import bayeslife as bl

R = 8.314462618e-3


def creep(seed):
    rng = np.random.default_rng(seed)
    stress, celsius = rng.uniform(80, 200, 60), rng.choice([500.0, 550, 600], 60)
    heat, maker = 1 / (R * (celsius + 273.15)), rng.choice(["a", "b", "c"], 60)
    y = -30 + (300 - 0.3 * stress) * heat + 0.5 * (maker == "c") + 0.3 * rng.normal(size=60)
    return bl.LifeData(
        np.exp(y), stress, unit="h", temperature=celsius, covariates={"maker": maker}
    ), heat


@pytest.mark.parametrize("law", ["exponential", "inverse_power"])
def test_zhurkov_and_categories_match_least_squares(law):
    data, heat = creep(1)
    x, maker = (
        data.stress if law == "exponential" else np.log(data.stress),
        data.conditions["maker"],
    )
    design = pd.DataFrame(
        {
            "scale_0": 1.0,
            "scale_1": x,
            "activation_energy": heat,
            "maker[b]": maker == "b",
            "maker[c]": maker == "c",
            "activation_energy_slope": x * heat,
        }
    ).astype(float)
    line = np.linalg.lstsq(design, np.log(data.life), rcond=None)[0]
    fit = bl.StressLife("lognormal", law, zhurkov=True).mle(data)
    assert [fit.params[name] for name in design] == pytest.approx(line, rel=1e-4)
    row = {
        "stress": data.stress[0],
        "temperature": data.conditions["temperature"][0],
        "maker": maker[0],
    }
    assert np.log(fit.life_quantile(0.5, **row).value) == pytest.approx(design.iloc[0] @ line)


def test_the_activation_energy_is_recovered_and_temperature_must_be_stated():
    data, _ = creep(2)
    fit = bl.StressLife("lognormal", zhurkov=True, ignore="maker").fit(data, seed=1)
    energy = fit.parameter("activation_energy", prob=0.99)
    assert fit.diagnostics.ok
    assert energy.lower < 300 < energy.upper
    cool, hot = (fit.design_load("10 yr", temperature=t) for t in (450, 480))
    assert hot.value < cool.value
    assert "temperature 450 deg C is outside the tested 500 to 600 deg C" in str(cool)
    with pytest.raises(bl.DataError, match="say at which, with temperature="):
        fit.design_load("10 yr")
    with pytest.raises(bl.DataError, match="no term for maker"):
        fit.design_load("10 yr", temperature=500, maker="a")


def test_an_exponential_scale_reports_the_constant_of_its_effects():
    data, heat = creep(3)
    fit = bl.StressLife("lognormal", scale="exp_linear", ignore="maker").mle(data)
    v = fit.params
    seconds = (
        np.exp(v["scale_0"] + v["scale_1"] * data.stress[0])
        + v["effects_0"]
        + v["activation_energy"] * heat[0]
    )
    median = fit.life_quantile(
        0.5, stress=data.stress[0], temperature=data.conditions["temperature"][0]
    )
    assert np.log(median.value * 3600) == pytest.approx(seconds)


def test_one_tested_temperature_answers_for_no_other():
    fit = bl.StressLife().mle(weibull_tests(1, temperature=20))
    assert fit.design_load("1 yr", temperature=20).value == fit.design_load("1 yr").value
    with pytest.raises(bl.DataError, match="no term for temperature"):
        fit.design_load("1 yr", temperature=60)


def test_a_covariate_that_follows_the_stress_is_refused():
    data = weibull_tests(1, loads=(60, 80), covariates={"rig": np.repeat(["a", "b"], 15)})
    with pytest.raises(bl.FitError, match="confounded"):
        bl.StressLife().mle(data)


def test_the_wires_frequency_matches_survreg():
    wires = bl.datasets.wire_frequency()
    logged = bl.LifeData(wires.life, covariates={"ln_hz": np.log(wires.conditions["frequency_hz"])})
    fit = bl.StressLife().mle(logged)
    assert fit.log_likelihood == pytest.approx(-128.7775, abs=1e-3)
    assert (fit.params["ln_hz"], 1 / fit.params["shape_0"]) == pytest.approx(
        (0.06592, 0.29717), abs=1e-4
    )
