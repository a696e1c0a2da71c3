"""From a few costly life tests to a design load with a credible interval."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayeslife import bundles as bundles
    from bayeslife import flaws as flaws
    from bayeslife import priors as priors
    from bayeslife.api.bolotin import Bolotin as Bolotin
    from bayeslife.api.castillo_canteli import CastilloCanteli as CastilloCanteli
    from bayeslife.api.classical import ClassicalFit as ClassicalFit
    from bayeslife.api.classical import likelihood_ratio_test as likelihood_ratio_test
    from bayeslife.api.comparing import compare as compare
    from bayeslife.api.comparison import Comparison as Comparison
    from bayeslife.api.damage_models import Coleman as Coleman
    from bayeslife.api.damage_models import Conditioning as Conditioning
    from bayeslife.api.damage_models import ModelA as ModelA
    from bayeslife.api.damage_models import ModelB as ModelB
    from bayeslife.api.fatigue_limit import RandomFatigueLimit as RandomFatigueLimit
    from bayeslife.api.fatigue_limit import Stromeyer as Stromeyer
    from bayeslife.api.goodness import check_fit as check_fit
    from bayeslife.api.known import Known as Known
    from bayeslife.api.least_squares import least_squares as least_squares
    from bayeslife.api.length_models import VirtualLength as VirtualLength
    from bayeslife.api.loading import load as load
    from bayeslife.api.miner import check_miner as check_miner
    from bayeslife.api.miner import check_miner_summary as check_miner_summary
    from bayeslife.api.models import Model as Model
    from bayeslife.api.models import StressLife as StressLife
    from bayeslife.api.planning import compare_plans as compare_plans
    from bayeslife.api.planning import information as information
    from bayeslife.api.planning import next_test as next_test
    from bayeslife.api.posterior import Posterior as Posterior
    from bayeslife.api.weakest_link import check_weakest_link as check_weakest_link
    from bayeslife.data import datasets as datasets
    from bayeslife.data.plan import Plan as Plan
    from bayeslife.data.program import LoadProgram as LoadProgram
    from bayeslife.data.reading import read as read
    from bayeslife.data.table import LifeData as LifeData
    from bayeslife.design.estimate import Estimate as Estimate
    from bayeslife.errors import DataError as DataError
    from bayeslife.errors import FitError as FitError
    from bayeslife.errors import FitWarning as FitWarning
    from bayeslife.models import families as families
    from bayeslife.models.kernel import Parameter as Parameter
    from bayeslife.models.truncated import truncated_weibull_moment as truncated_weibull_moment
    from bayeslife.report import plots as plots

__version__ = "0.1.0"

# Names load on first use, so that the command line starts at once.
_MODULES = {
    "bundles": "bundles",
    "datasets": "data.datasets",
    "families": "models.families",
    "flaws": "flaws",
    "plots": "report.plots",
    "priors": "priors",
}
_HOMES = {
    "Bolotin": "api.bolotin",
    "CastilloCanteli": "api.castillo_canteli",
    "ClassicalFit": "api.classical",
    "Coleman": "api.damage_models",
    "Comparison": "api.comparison",
    "Conditioning": "api.damage_models",
    "DataError": "errors",
    "Estimate": "design.estimate",
    "FitError": "errors",
    "FitWarning": "errors",
    "Known": "api.known",
    "LifeData": "data.table",
    "LoadProgram": "data.program",
    "Model": "api.models",
    "ModelA": "api.damage_models",
    "ModelB": "api.damage_models",
    "Parameter": "models.kernel",
    "Plan": "data.plan",
    "Posterior": "api.posterior",
    "RandomFatigueLimit": "api.fatigue_limit",
    "StressLife": "api.models",
    "Stromeyer": "api.fatigue_limit",
    "VirtualLength": "api.length_models",
    "check_fit": "api.goodness",
    "check_miner": "api.miner",
    "check_miner_summary": "api.miner",
    "check_weakest_link": "api.weakest_link",
    "compare": "api.comparing",
    "compare_plans": "api.planning",
    "information": "api.planning",
    "least_squares": "api.least_squares",
    "likelihood_ratio_test": "api.classical",
    "load": "api.loading",
    "next_test": "api.planning",
    "read": "data.reading",
    "truncated_weibull_moment": "models.truncated",
}
__all__ = [*_HOMES, *_MODULES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"bayeslife.{_MODULES[name]}")
        if name in _HOMES:
            return getattr(import_module(f"bayeslife.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'bayeslife' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
