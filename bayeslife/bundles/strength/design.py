"""The design strength of a bundle, with its credible interval."""

from typing import Any

from bayeslife.bundles.strength.bundle import Bundle
from bayeslife.bundles.strength.caveats import annotated
from bayeslife.bundles.strength.distribution import DRAWS
from bayeslife.bundles.strength.sharing import GeneralSharing, LocalSharing, Sharing
from bayeslife.bundles.strength.simulated import check_reach, design_words
from bayeslife.bundles.strength.simulation import BUNDLES, SIMULATED_DRAWS, simulated
from bayeslife.bundles.strength.solving import Law, check_method, quantiles
from bayeslife.design.estimate import Estimate, from_draws
from bayeslife.errors import probability, whole
from bayeslife.parallel import Workers


def design_strength(
    p: float,
    n: int,
    fibre: Any,
    *,
    prob: float = 0.9,
    safety_factor: float = 1.0,
    method: str = "exact",
    sharing: Sharing | None = None,
    links: float = 1,
    length: float | None = None,
    gauge_length: float | None = None,
    bundles: int = BUNDLES,
    draws: int | None = None,
    seed: int | None = None,
    executor: Workers = None,
    progress: bool = True,
    **conditions: Any,
) -> Estimate:
    """The load per fibre under which a fraction `p` of bundles break, over `safety_factor`.

    Each draw of a posterior has its own, which gives an interval of probability `prob`. Equal
    sharing and a `CriticalCluster` are solved, as in `strength_cdf`, for 2,000 draws by default.
    `LocalSharing` and `GeneralSharing` are simulated, as in `simulate_strength`, for 400; only
    they use `bundles` and `seed`.
    """
    by_simulation = isinstance(sharing, LocalSharing | GeneralSharing)
    if draws is None:
        draws = SIMULATED_DRAWS if by_simulation else DRAWS
    bundle = Bundle.of(fibre, n, sharing, links, length, gauge_length, draws, conditions)
    words, prob = design_words(bundle, p, safety_factor), probability("prob", prob)
    if by_simulation:
        check_method(method, bundle)
        check_reach(p, whole("bundles", bundles, 2))
        found = simulated(bundle, bundles, seed, executor, progress)
        return found.design_strength(p, prob=prob, safety_factor=safety_factor)
    loads = quantiles(bundle, Law.of(bundle, method), float(p), executor, progress)
    rough = f"This uses the normal approximation of {method.title()}, which errs most in the tail."
    answer = from_draws(
        words, loads / safety_factor, prob, bundle.unit, notes=() if method == "exact" else (rough,)
    )
    return annotated(answer, bundle, answer.value * safety_factor)
