"""Records through the rest of the package: NUTS, comparison, storage, studies and plots."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats
from support import error_of_mean

import bayeslife as bl
from bayeslife.bundles import BreakRecords, BurstRecords, TreeRecords
from bayeslife.inference.target import Target
from bayeslife.models.families import FAMILIES
from bayeslife.models.likelihood import Likelihood
from bayeslife.models.numerics.namespace import NUMPY
from bayeslife.report.figures import pictures
from bayeslife.report.page import page
from bayeslife.storage.records import fingerprint
from bayeslife.study.definition import read_study

pytestmark = pytest.mark.filterwarnings("ignore::bayeslife.FitWarning")
FIBRE = stats.weibull_min(5, scale=30)
MODEL = bl.StressLife("weibull")
QUICK = {"seed": 1, "draws": 600, "chains": 2}


@pytest.fixture(scope="module")
def records():
    return {
        "bursts": BurstRecords.simulate(FIBRE, n=10, bundles=25, stop=200, seed=1),
        "breaks": BreakRecords.simulate(
            FIBRE, n=5, bundles=25, length=1, damage_length=0.1, seed=1
        ),
        "tree": TreeRecords.simulate(FIBRE, fibres=25, length=1, clamp=0.06, seed=1),
    }


@pytest.fixture(scope="module")
def fits(records):
    return {kind: MODEL.fit(data, **QUICK) for kind, data in records.items()}


@pytest.mark.parametrize("kind", ["bursts", "breaks", "tree"])
def test_nuts_matches_quadrature_and_recovers_the_fibre(fits, kind):
    fit = fits[kind]
    target, draws = fit.target, fit._theta
    free, steps = np.flatnonzero(draws.std(axis=0)), np.linspace(-6, 6, 41)
    grid = np.tile(draws.mean(axis=0), (41**2, 1))
    grid[:, free] += np.reshape(np.meshgrid(steps, steps), (2, -1)).T * draws.std(axis=0)[free]
    terms = Likelihood(target.kernel, fit.data).terms(grid)
    weights = special.softmax(terms.sum(axis=1) + target.prior.log_density(grid))
    mean = weights @ grid[:, free]
    sd = np.sqrt(weights @ (grid[:, free] - mean) ** 2)
    assert (abs(draws[:, free].mean(axis=0) - mean) < error_of_mean(fit) * sd).all()
    assert draws[:, free].std(axis=0) == pytest.approx(sd, rel=error_of_mean(fit))
    assert fit.diagnostics.ok
    # LOO leaves out whole specimens.
    assert fit.loo().terms == pytest.approx(-np.log(weights @ np.exp(-terms)), abs=0.1)
    assert (abs(mean - np.log([30, 5])) < 4 * sd).all()


@pytest.mark.parametrize(
    ("family", "shape"), [*((family, 5) for family in FAMILIES), ("weibull", 400)]
)
def test_the_graph_and_its_gradient_match_numpy(family, shape):
    import pytensor
    import pytensor.tensor as pt

    from bayeslife.inference.pymc.graph import PYTENSOR

    # At a shape of 400 the hazard of a last fibre overflows.
    data = BurstRecords.simulate(stats.weibull_min(shape), n=110, bundles=2, seed=1)
    rows = data._observation.rows(data)

    def total(xp, theta, rows):
        life = FAMILIES[family](xp, xp.item(theta, 0), xp.item(theta, 1))
        return data._observation.terms(xp, life, rows).sum()

    symbol = pt.dvector()
    graph = total(PYTENSOR, symbol, {key: pt.as_tensor(column) for key, column in rows.items()})
    mode = pytensor.compile.mode.Mode("py", None)
    point, steps = np.array([0.002, -np.log(0.9 * shape)]), 1e-6 * np.diag([1 / shape, 1])
    with np.errstate(all="ignore"):
        value, slope = pytensor.function([symbol], [graph, pt.grad(graph, symbol)], mode=mode)(
            point
        )
        assert value == pytest.approx(total(NUMPY, point, rows), rel=1e-10)
        rises = [total(NUMPY, point + h, rows) - total(NUMPY, point - h, rows) for h in steps]
    assert slope == pytest.approx(rises / (2 * np.diag(steps)), rel=1e-4)


def test_the_pymc_model_has_the_same_likelihood(records):
    import pytensor

    for data in (records["bursts"], records["tree"]):
        model, target = MODEL.to_pymc(data), Target.of(MODEL, data, None, "auto")
        logp = model.compile_logp(
            model["life"], sum=False, mode=pytensor.compile.mode.Mode("py", None)
        )
        expected = Likelihood(target.kernel, data).terms(target.mode().theta[None])[0]
        assert logp({value.name: 0.0 for value in model.value_vars})[0] == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["bursts", "breaks", "tree"])
def test_replicates_are_first_breaks(fits, kind):
    fit, fibres = fits[kind], {"bursts": 10, "breaks": 5, "tree": 0.88}[kind]
    replicas = fit.idata.posterior_predictive["life"].to_numpy().reshape(-1, 25)
    shape, scale = (fit.parameter(name).draws[:, None] for name in ("shape_0", "scale_0"))
    hazards = fibres * (replicas / np.exp(scale)) ** shape
    assert stats.kstest(hazards.ravel(), "expon").pvalue > 1e-3
    assert fit.idata.log_likelihood["life"].shape == (2, 600, 25)


def test_records_enter_a_comparison_which_saves_whole(records, tmp_path):
    wrong = bl.StressLife(fixed={"shape_0": 2.5})
    study = bl.compare([wrong, MODEL], records["bursts"], **QUICK)
    assert study.best.model == MODEL
    assert study.weights[MODEL.name] > 0.9
    assert study.table["aic"].is_monotonic_increasing
    study.save(tmp_path / "study.nc")
    loaded = bl.load(tmp_path / "study.nc")
    assert loaded.data == records["bursts"]
    assert loaded.design_strength().value == study.design_strength().value


@pytest.mark.parametrize("kind", ["bursts", "breaks", "tree"])
def test_fits_save_whole_and_say_if_they_are_partial(fits, kind, tmp_path):
    for fit in (fits[kind], MODEL.mle(fits[kind].data)):
        fit.save(tmp_path / "fit.nc")
        loaded = bl.load(tmp_path / "fit.nc")
        assert (loaded.data, loaded.params) == (fit.data, fit.params)
        for said in (loaded, loaded.design_strength(), loaded.failure_probability(15)):
            assert ("The likelihood is partial" in repr(said)) == (kind == "breaks")


def test_the_fingerprint_covers_every_burst():
    one, other = (BurstRecords([3, load], [1, 2], n=3) for load in (4, 5))
    assert fingerprint(one) != fingerprint(other)


def test_earlier_records_join_the_new_ones(records, fits):
    data, whole = records["bursts"], fits["bursts"].parameter("shape_0")
    fit = MODEL.fit(data[:12], [bl.priors.earlier(data[12:])], **QUICK)
    assert fit.mixture.scope == data[:12] + data[12:] == data
    split = fit.parameter("shape_0")
    assert (split.lower, split.upper) == pytest.approx((whole.lower, whole.upper), abs=0.2)
    assert any(
        "count twice" in w for w in MODEL.fit(data, [bl.priors.earlier(data)], **QUICK).warnings
    )
    for other in (bl.LifeData(strength=[20, 30]), records["tree"]):
        with pytest.raises(bl.DataError, match="cannot be fitted together"):
            MODEL.fit(data, [bl.priors.earlier(other)])


def test_a_belief_is_about_the_single_fibre(records):
    prior = MODEL.sample_prior(records["tree"], [bl.priors.shape(4, 7)], seed=1)
    shape = prior.parameter("shape_0")
    assert (shape.lower, shape.upper) == pytest.approx((4, 7), abs=0.15)


def test_a_posterior_gives_one_draw_to_a_simulated_experiment(fits):
    shapes = [
        MODEL.mle(BurstRecords.simulate(fits["bursts"], n=1, bundles=4000, seed=seed)).params[
            "shape_0"
        ]
        for seed in range(36)
    ]
    # The spread of 36 values is good to 12%.
    assert np.std(shapes, ddof=1) == pytest.approx(
        fits["bursts"].summary()["sd"]["shape_0"], rel=0.6
    )


@pytest.mark.parametrize("kind", ["bursts", "breaks"])
def test_a_fit_carries_on_to_the_strength_of_a_bundle(fits, kind):
    answer = bl.bundles.design_strength(0.01, 40, fits[kind], draws=100)
    params = fits[kind].params
    typical = stats.weibull_min(params["shape_0"], scale=np.exp(params["scale_0"]))
    assert answer.value == pytest.approx(bl.bundles.strength_quantile(0.01, 40, typical), rel=0.02)
    assert ("The likelihood is partial" in repr(answer)) == (kind == "breaks")


def test_what_would_mislead_is_refused(records, fits):
    for refused in (
        bl.plots.probability,
        bl.plots.predictive_check,
        bl.plots.length,
        lambda fit: fit.runout_lives(),
        lambda fit: bl.check_weakest_link(fit.data),
    ):
        with pytest.raises(bl.DataError, match="single specimens, not TreeRecords"):
            refused(fits["tree"])
    for model in (
        bl.StressLife(length="power"),
        bl.StressLife(ignore="length"),
        bl.VirtualLength(),
    ):
        with pytest.raises(bl.DataError, match="only for independent flaws"):
            model.mle(records["breaks"])
    with pytest.raises(bl.DataError, match="record no length"):
        fits["bursts"].design_strength(length=10)


def test_the_plot_shows_the_estimate_beside_the_fit(records, fits):
    ax = Figure().subplots()
    assert bl.plots.nelson_aalen(fits["breaks"], ax=ax) is ax
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    table = bl.bundles.nelson_aalen(records["breaks"]).table.query("identified")
    assert lines["Nelson-Aalen"] == pytest.approx(table[["stress", "hazard"]].to_numpy())
    stress, hazard = lines["fit"][80]
    risk = fits["breaks"].failure_probability(stress).value
    assert hazard == pytest.approx(-np.log1p(-risk), rel=0.05)
    assert "partial" in ax.get_title()
    alone = bl.plots.nelson_aalen(records["bursts"], ax=Figure().subplots())
    assert "fit" not in [line.get_label() for line in alone.lines]


def test_a_study_reads_records(records, tmp_path):
    events = records["bursts"].events.drop(columns="n").rename(columns={"load": "Force [N]"})
    events.to_csv(tmp_path / "yarns.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'format = 1\nmethod = "mle"\n'
        '[data]\nrecords = "bursts"\nfile = "yarns.csv"\nload = "force"\nn = 10\n'
        '[[models]]\nfamily = ["weibull", "lognormal"]\n[[questions]]\nask = "design_strength"\n'
    )
    results = read_study(tmp_path / "study.toml").run()
    expected = results.fit.model.mle(records["bursts"]).design_strength()
    assert results.answers[0].estimate.value == pytest.approx(expected.value)
    assert results.answers[0].estimate.unit == "N"
    drawn = pictures(results)
    assert [picture.name for picture in drawn] == ["nelson_aalen"]
    assert "observed_breaks" in page(results, drawn, "")


def test_a_classical_fit_imports_no_sampler_and_no_plots():
    code = (
        "import sys, bayeslife as bl\n"
        "data = bl.bundles.BurstRecords([3, 4, 5, 5.5], [1, 2, 2, 1], n=3, bundle=[1, 1, 2, 2])\n"
        "bl.StressLife().mle(data).design_strength()\n"
        "print([name for name in ('pymc', 'pytensor', 'matplotlib') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
