"""The cautions that a question takes under a spectrum: its sum, its small cycles and its means."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import public

import bayeslife as bl
from bayeslife.models.likelihood import Likelihood

CYCLES = bl.LoadProgram("cycles")
LIVES = np.array([49, 85, 130, 210, 390, 620, 1450, 1900]) * 1e3
RANGES = np.repeat([400.0, 350, 300, 250], 2)
JOURNEY = bl.LoadProgram.from_signal([50, 290, 120, 230, 80, 260]).repeat(500_000)
ONE = {"damage_sum": 1}
# Nine sums in ten lie below 1, and one in four below 0.3.
SD = np.log(1 / 0.3) / (stats.norm.ppf(0.9) + stats.norm.ppf(0.75))
MEAN = -stats.norm.ppf(0.9) * SD


def specimens(**options):
    return bl.LifeData(LIVES, RANGES, unit="cycles", stress_measure="range", **options)


def line(**options):
    return bl.StressLife("lognormal", "power", **options)


def counted(ranges, counts, mean=0.0):
    table = pd.DataFrame({"range": ranges, "mean": mean, "count": counts})
    return bl.LoadProgram.from_cycles(table)


def remarks(fit, **at):
    return {caveat.kind: caveat for caveat in fit.mixture.components[0].kernel.remarks(at)}


def stops(fit, **at):
    return {kind for kind, caveat in remarks(fit, **at).items() if caveat.severity == "stop"}


WIDE = counted([300, 200, 120], [1, 12, 100])
ENDLESS = WIDE.repeat(10**9)


@pytest.fixture(scope="module")
def posterior():
    return line().fit(specimens(), seed=1, draws=500)


def log_sums(fit, **at):
    """Each draw's ln(Miner's sum), from its median life under `WIDE` against a plain sum."""
    kernel, theta = fit.mixture.points(4000)
    lives = np.exp(kernel.at(theta, {"stress": np.array([300.0, 200, 120])}).quantile(0.5))
    plain = np.log(113 / (np.array([1, 12, 100]) / lives).sum(axis=1))
    return kernel.at(theta, at).quantile(np.float64(0.5))[:, 0] - plain


@pytest.mark.parametrize(
    "program", [ENDLESS, CYCLES.steps([300, 200, 120], [1, 12, 100]).repeat(10**9)]
)
def test_each_draw_has_its_own_sum_whether_cycles_are_counted_or_steps(posterior, program):
    logs, theta = log_sums(posterior, program=program), posterior.mixture.points(4000)[1]
    assert (logs.mean(), logs.std()) == pytest.approx((MEAN, SD), abs=0.08)
    assert stats.kstest(np.unique(logs), stats.norm(MEAN, SD).cdf).statistic < 0.08
    assert all(abs(np.corrcoef(logs, c)[0, 1]) < 0.12 for c in theta.T if c.std() > 0)
    facts = remarks(posterior, program=program)["sum_doubted"].facts
    ends = np.exp(stats.norm(MEAN, SD).ppf([0.05, 0.5, 0.95]))
    assert [facts[key] for key in ("low", "median", "high")] == pytest.approx(ends, rel=0.01)


def test_the_predictive_factor_carries_its_risk_with_the_sum_integrated_out(posterior, tmp_path):
    program = WIDE.repeat(10**5)
    factor, (kernel, theta) = posterior.predictive_factor(program), posterior.mixture.points(4000)
    lives = kernel.at(theta, {"stress": factor * np.array([300.0, 200, 120])})
    damage = np.log((1e5 * np.array([1, 12, 100]) * np.exp(-lives.location)).sum(axis=1))
    risk = stats.norm.cdf((damage - MEAN) / np.hypot(SD, np.exp(lives.log_scatter[:, 0]))).mean()
    assert risk == pytest.approx(0.05, abs=0.015)
    posterior.save(tmp_path / "fit.nc")
    again = bl.load(tmp_path / "fit.nc").failure_probability(program=program.scaled(factor))
    # The search ranks the draws and lets one stand for several, which costs less than their noise.
    assert again.predictive == pytest.approx(0.05, rel=0.02)


def test_simulated_lives_and_survivors_take_the_sum(posterior):
    kernel, theta = posterior.mixture.points(4000)
    lives = np.exp(kernel.at(theta, {"program": ENDLESS}).quantile(np.float64(0.5)))
    drawn = posterior.predictive_lives(2000, seed=1, program=ENDLESS)
    assert np.log(drawn).mean() == pytest.approx(np.log(lives).mean(), abs=0.1)
    past = WIDE.repeat(5000)
    whole, first, rest = (
        kernel.at(theta, at).log_survival(np.log(life))
        for at, life in (
            ({"program": ENDLESS}, 3 * past.duration),
            ({"program": ENDLESS}, past.duration),
            ({"program": ENDLESS, "after": past}, 2 * past.duration),
        )
    )
    np.testing.assert_allclose(rest[first > -10], (whole - first)[first > -10], 1e-3, 1e-9)

    doubted, stated = (line(fixed=fixed).mle(specimens()) for fixed in ({}, ONE))
    plan = bl.Plan([ENDLESS, 300], 3)
    ratios = doubted.simulate(plan, seed=1).life / stated.simulate(plan, seed=1).life
    assert ratios == pytest.approx(np.repeat([np.exp(MEAN), 1], 3), rel=0.01)


@pytest.mark.parametrize("model", [line(), bl.Coleman("power", "lognormal")], ids=lambda m: m.name)
def test_a_classical_bound_counts_the_sum_as_one_more_unknown(model):
    fit, program = model.mle(specimens()), CYCLES.steps([300, 200, 120], [1, 12, 100]).repeat(10**4)
    design = np.column_stack([np.ones(8), np.log(RANGES)])

    def deviance(c):
        best = np.linalg.lstsq(design, np.log(LIVES))[1][0] / 8
        fall = stats.norm(design @ c[:2], np.exp(c[2])).logpdf(np.log(LIVES)).sum()
        return c[3] ** 2 - 2 * fall - 8 * (np.log(2 * np.pi * best) + 1)

    def log_risk(c):
        damage = np.sum(1e4 * np.array([1, 12, 100]) * np.array([300, 200, 120]) ** -c[1])
        return (np.log(damage) - c[0] - MEAN - SD * c[3]) / np.exp(c[2])

    start = [*np.linalg.lstsq(design, np.log(LIVES))[0], -1.5, 0]
    limit = {"type": "ineq", "fun": lambda c: stats.norm.ppf(0.95) ** 2 - deviance(c)}
    worst = -optimize.minimize(lambda c: -log_risk(c), start, constraints=limit, tol=1e-9).fun

    bound = fit.failure_probability(program=program).bound(0.95, "upper")
    assert stats.norm.ppf(bound) == pytest.approx(worst, abs=0.03)


def test_the_sum_tends_to_one_with_a_single_amplitude():
    doubted, stated = (line(fixed=fixed).mle(specimens()) for fixed in ({}, ONE))

    def sum_under(**at):
        lives = (
            fit.maximum.kernel.at(fit.maximum.optimum.theta[None], at).quantile(np.float64(0.5))
            for fit in (doubted, stated)
        )
        return np.exp(np.subtract(*lives)).item()

    sums = [
        sum_under(program=counted([300, 300 * (1 - gap)], [1, 1]).repeat(10**9))
        for gap in np.linspace(0, 0.3, 31)
    ]
    assert sums[:2] == pytest.approx([1, 1], abs=0.003)
    assert (np.diff(sums) < 0).all()
    assert np.diff(sums).min() > -0.05
    for ranges, counts in (([300, 200], [10**6, 1]), ([300, 2], [1, 100])):
        assert sum_under(program=counted(ranges, counts).repeat(10**8)) == pytest.approx(1, 0.003)
    assert sum_under(after=CYCLES.hold(400, 1), stress=280.0) == pytest.approx(1, abs=0.003)
    assert sum_under(after=CYCLES.hold(400, 1e4), stress=280.0) < 0.5
    assert sum_under(program=CYCLES.hold(400, 1e4).hold(280)) < 0.5


def test_loads_held_in_time_and_known_parameters_keep_a_sum_of_one():
    held = bl.LifeData(LIVES, RANGES, unit="h")
    day = bl.LoadProgram("h").steps([300, 200], [4, 20]).repeat(10**5)
    plain, stated = (line(fixed=f).mle(held).design_factor(day).value for f in ({}, ONE))
    assert plain == pytest.approx(stated)
    fit = line(fixed=ONE).mle(specimens())
    params = {name: value for name, value in fit.params.items() if name != "damage_sum"}
    known = line().known(params, specimens())
    assert known.design_factor(JOURNEY).value == pytest.approx(fit.design_factor(JOURNEY).value)


def test_the_sums_range_holds_that_of_a_real_laminate(posterior):
    levels = pd.read_csv(public("wisperx_levels.csv"))["level"]
    tests = specimens(ratio=0.1) + specimens(ratio=-1)
    for fit in (posterior, line(mean_stress="walker").mle(tests)):
        wisperx = bl.LoadProgram.from_signal(8 * (levels - 25)).repeat(1000)
        facts = remarks(fit, program=wisperx)["sum_doubted"].facts
        assert facts["low"] < 0.29 < facts["high"]


def test_tests_under_programs_keep_their_plain_likelihood():
    steps = CYCLES.steps([300, 150], [10, 1000]).repeat(10**6)
    params = {"b0": 25, "b1": -2.5, "sigma": 0.3, "limit": 200}
    data = specimens() + bl.LifeData([5e7], program=steps, unit="cycles")
    kernel, theta = bl.Stromeyer().known(params, data).mixture.points(1)
    exact = stats.lognorm(0.3, scale=101 * np.exp(25) * 100**-2.5)
    assert Likelihood(kernel, data).terms(theta)[0, -1] == pytest.approx(exact.logpdf(5e7), 1e-3)
    replayed = kernel.at(theta, {"program": steps}).log_cdf(np.log(5e7))
    assert replayed.item() == pytest.approx(exact.logcdf(5e7), rel=1e-3)


KNEE = {"knee_stress": 240, "knee_life": 1e6, "b1": 0.15, "sigma": 0.04}
LIMITED = [
    (bl.Stromeyer(), {"b0": 25, "b1": -2.5, "sigma": 0.3, "limit": 220}),
    (bl.RandomFatigueLimit(), {"b0": 25, "b1": -2.5, "sigma": 0.3, "mu_g": 5.4, "sigma_g": 0.04}),
    (bl.StrengthCurve("nishijima"), {"A": 0.15, "B": 7.5, "C": 1e-3, "E": 5.45, "sigma": 0.04}),
    (bl.StrengthCurve("knee", "weibull"), KNEE | {"b2": 1e-9}),
    (bl.StrengthCurve("knee"), KNEE | {"b2": 0.01}),
    (bl.CastilloCanteli(), {"B": 8, "C": 5.2, "lambda": 2, "delta": 0.5, "beta": 3}),
    (bl.Bolotin(fixed={"N0": 0}), {"log_scale": 50, "alpha": 5, "beta": 2, "s0": 220}),
]


def curve_of(known, loads, u, **at):
    kernel, theta = known.mixture.points(1)
    with np.errstate(all="ignore"):
        return kernel.at(theta, {"stress": loads, **at}).quantile(np.float64(u))[0]


def haibach_lives(known, loads, u, **at):
    """By brute force: the shortest life on any line of slope 2k - 1 from a larger cycle's point."""
    grid = np.geomspace(400, 100, 4000)
    depth, median = np.log(400 / grid), curve_of(known, grid, 0.5, **at)
    with np.errstate(all="ignore"):
        mean = (median - median[0]) / depth
        k = mean[np.argmax(np.gradient(median, depth) > 2 * mean - 1)]
    lives = []
    for load in loads:
        above = np.geomspace(load, max(loads), 2000)
        lives.append((curve_of(known, above, u, **at) + (2 * k - 1) * np.log(above / load)).min())
    return np.exp(lives)


@pytest.mark.parametrize(("model", "params"), LIMITED, ids=lambda v: getattr(v, "name", ""))
def test_cycles_below_a_limit_do_damage_once_larger_ones_have(model, params):
    known = model.known(params, unit="cycles", stress=(250, 400), stress_measure="range")
    loads, counts = [350.0, 215, 170], np.array([1, 1000, 10_000])
    program = counted(loads, counts).repeat(10**9)
    for u in (0.001, 0.05, 0.5):
        life = known.life_quantile(u, program=program).value
        assert life == pytest.approx(
            counts.sum() / (counts / haibach_lives(known, loads, u)).sum(), 0.1
        )
        assert life < 0.5 * counts.sum() * np.exp(curve_of(known, np.array([350.0]), u))
        assert known.failure_probability(life, program=program).value == pytest.approx(u, 1e-3)

    above = np.array([380.0, 330])
    plain = 2 / np.exp(-curve_of(known, above, 0.05)).sum()
    life = known.life_quantile(0.05, program=counted(above, [1, 1]).repeat(10**9)).value
    assert life == pytest.approx(plain)
    below = counted([150, 100], [1, 10]).repeat(10**9)
    # Only the rare specimen whose own limit is lower can fail.
    alone = known.failure_probability(1e100, stress=150).value
    assert known.failure_probability(program=below).value <= 1.01 * alone + 1e-12


def test_haibachs_rule_is_the_textbooks_on_a_sharp_knee():
    params = {"A": 0.2, "B": np.log(240 * 1e6**0.2), "C": 1e-8, "E": np.log(240), "sigma": 0.04}
    scope = {"unit": "cycles", "stress": (250, 400), "stress_measure": "range"}
    known = bl.StrengthCurve("nishijima").known(params, **scope)
    damage = (1 * (350 / 240) ** 5 + 100 * (200 / 240) ** 9 + 1000 * (150 / 240) ** 9) / 1e6
    program = counted([350, 200, 150], [1, 100, 1000]).repeat(10**9)
    assert known.life_quantile(0.5, program=program).value == pytest.approx(1101 / damage, 0.02)


def test_haibachs_exponent_is_at_least_three_below_an_upright_curve():
    params = {"A": 1.0, "B": np.log(240 * 1e6), "C": 1e-8, "E": np.log(240), "sigma": 0.04}
    scope = {"unit": "cycles", "stress": (250, 400), "stress_measure": "range"}
    known = bl.StrengthCurve("nishijima").known(params, **scope)
    damage = (1 * (350 / 240) + 1000 * (120 / 240) ** 3) / 1e6
    program = counted([350, 120], [1, 1000]).repeat(10**9)
    assert known.life_quantile(0.5, program=program).value == pytest.approx(1001 / damage, 0.02)


def test_small_cycles_do_no_damage_before_the_first_large_one():
    model, params = LIMITED[0]
    known = model.known(params, unit="cycles", stress=(250, 400))
    large, small = CYCLES.hold(350, 1e5), CYCLES.hold(200, 1e7)
    alone, before, after = (
        known.failure_probability(program=program).value
        for program in (large, small + large, large + small)
    )
    assert before == pytest.approx(alone, rel=1e-4)
    assert after > 2 * alone
    lives = haibach_lives(known, [350.0, 200], 0.5)
    left = known.remaining_life(large, 0.5, stress=200).value
    assert left == pytest.approx((1 - 1e5 / lives[0]) * lives[1], rel=0.1)


def test_the_limit_is_judged_at_walkers_amplitude_and_each_steps_temperature():
    params = LIMITED[0][1] | {"walker_exponent": 0.7, "activation_energy": 30}
    scope = {
        "stress": (250, 400),
        "ratio": -1,
        "temperature": (20, 60),
        "stress_measure": "amplitude",
    }
    model = bl.Stromeyer(mean_stress="walker", effects=["temperature"])
    known = model.known(params, unit="cycles", **scope)
    program = CYCLES.steps([350, 150], [1, 1000], ratio=[-1, 0.2], temperature=[20, 60])
    cool, hot = (
        haibach_lives(known, [350.0, 150 * 2.5**0.3], 0.1, ratio=-1.0, temperature=t)
        for t in (20.0, 60.0)
    )
    life = known.life_quantile(0.1, program=program.repeat(10**9)).value
    assert life == pytest.approx(1001 / (1 / cool[0] + 1000 / hot[1]), rel=0.1)


def test_harsher_means_count_by_smith_watson_and_topper_and_milder_get_no_credit():
    plain, ruled = (line(mean_stress=rule).mle(specimens(ratio=0.1)) for rule in (None, "swt"))
    harsh, tested, mild = (counted([200], [2e6], mean) for mean in (400, 200 * 11 / 18, 0))
    factors = [plain.design_factor(program).value for program in (harsh, tested, mild)]
    assert factors[0] == pytest.approx(ruled.design_factor(harsh).value)
    assert factors[1:] == pytest.approx([1.5 * factors[0]] * 2)
    assert remarks(plain, program=harsh)["harsher_means"].facts["rise"] == pytest.approx(0.5)
    assert not stops(plain, program=harsh)


def test_means_that_no_rule_counts_stop_the_answer_if_they_matter():
    harsh = counted([200, 100], [1, 10], 400).repeat(10**7)
    unknown = line().mle(specimens())
    assert stops(unknown, program=harsh) == {"ratio_needed"}
    assert unknown.failure_probability(1e6, program=harsh).to_sign is None
    assert stops(unknown, after=harsh, stress=200.0) == {"ratio_needed"}
    assert not stops(unknown, program=JOURNEY)
    assert "ratio_assumed" in remarks(unknown, program=JOURNEY)
    assert "ratio_assumed" not in remarks(unknown, program=WIDE)
    pooled = line(ignore=["ratio"]).mle(specimens(ratio=np.resize([-1, 0.1], 8)))
    assert stops(pooled, program=harsh) == {"means_untested"}
    for tested, expected in ((ENDLESS, {"means_untested"}), (harsh, set())):
        learnt = line().mle(specimens() + bl.LifeData([2e7, 3e7], program=tested, unit="cycles"))
        assert stops(learnt, program=harsh.scaled(0.9)) == expected


def test_small_cycles_in_compression_are_counted_and_large_ones_stop_the_answer():
    peaks = np.concatenate([RANGES / 2, np.repeat([300, 262, 225, 188], 2)])
    data = bl.LifeData(
        np.concatenate([LIVES, 1.1 * LIVES]),
        peaks,
        ratio=np.repeat([-1, 0.1], 8),
        unit="cycles",
        stress_measure="maximum",
    )
    fit = line(mean_stress="walker", fixed=ONE).mle(data)
    dip = bl.LoadProgram.from_signal([140, -100, -95, -110, 120, -60]).repeat(500_000)
    assert fit.design_factor(dip).bound(0.95) == pytest.approx(1.01, abs=0.005)
    assert not stops(fit, program=dip)
    squeezed, reversed_ = (counted([250], [1e6], mean) for mean in (-200, 0))
    assert fit.design_factor(squeezed).value == pytest.approx(fit.design_factor(reversed_).value)
    for program in (squeezed, counted([250], [1e6], -120), CYCLES.hold(300, 1e5, ratio=10)):
        assert stops(fit, program=program) == {"compression_untested"}
    goodman = line(mean_stress="goodman", tensile_strength=900).mle(data)
    assert not stops(goodman, program=squeezed)
    assert stops(line().mle(specimens(ratio=10)), program=WIDE) == {"tension_untested"}


def test_the_stated_sum_of_one_gives_the_plain_bound():
    assert line(fixed=ONE).mle(specimens()).design_factor(JOURNEY).bound(0.95) == pytest.approx(
        1.10, abs=0.005
    )


@pytest.mark.parametrize("seed", [0, 1, 2, 16, 19, 24, 58])
def test_more_or_larger_cycles_never_lower_the_risk(seed):
    rng = np.random.default_rng(seed)
    model, params = LIMITED[rng.choice([0, 2, 3, 5, 6])]
    known = model.known(params, unit="cycles", stress=(250, 400), stress_measure="range")
    kernel, theta = known.mixture.points(1)
    ranges, counts = rng.uniform(100, 300, 5), 10 ** rng.uniform(3, 7, 5)
    factors, risks = np.geomspace(0.7, 1.5, 200)[:, None], []
    for program in (counted(ranges[1:], counts[1:]), counted(ranges, counts)):
        with np.errstate(all="ignore"):
            life = kernel.at(np.repeat(theta, 200, 0), {"program": program, "factor": factors})
            risks.append(np.exp(life.log_cdf(np.log(program.duration))[:, 0]))
    assert (np.diff(risks) > -0.01 * np.array(risks)[:, 1:] - 1e-9).all()
    assert (risks[1] > 0.99 * risks[0] - 1e-9).all()


def test_a_histogram_with_no_means_counts_by_its_ranges():
    fit = line().mle(specimens(ratio=0.1))
    bare = bl.LoadProgram.from_cycles(pd.DataFrame({"range": [300, 200], "count": [1e5, 1e6]}))
    risks = [
        fit.failure_probability(program=program).value
        for program in (bare, counted([300, 200], [1e5, 1e6]))
    ]
    assert risks[0] == pytest.approx(risks[1])
    assert not stops(fit, program=bare)
