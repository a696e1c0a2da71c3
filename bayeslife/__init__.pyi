# The public names. `__init__.py` reads this list too, and loads each name on first use.
from . import bundles as bundles
from . import codes as codes
from . import flaws as flaws
from . import plots as plots
from . import priors as priors
from .answers.estimate import Estimate as Estimate
from .catalogue import Bolotin as Bolotin
from .catalogue import CastilloCanteli as CastilloCanteli
from .catalogue import Coleman as Coleman
from .catalogue import Conditioning as Conditioning
from .catalogue import Model as Model
from .catalogue import ModelA as ModelA
from .catalogue import ModelB as ModelB
from .catalogue import RandomFatigueLimit as RandomFatigueLimit
from .catalogue import StrengthCurve as StrengthCurve
from .catalogue import StressLife as StressLife
from .catalogue import Stromeyer as Stromeyer
from .catalogue import VirtualLength as VirtualLength
from .codes.least_squares import least_squares as least_squares
from .data import datasets as datasets
from .data.joining import join as join
from .data.plan import Plan as Plan
from .data.program import LoadProgram as LoadProgram
from .data.rainflow import rainflow as rainflow
from .data.reading.reader import read as read
from .data.table import LifeData as LifeData
from .doubts.caveat import Caveat as Caveat
from .errors import DataError as DataError
from .errors import FitError as FitError
from .errors import FitWarning as FitWarning
from .models import families as families
from .models.kernel import Parameter as Parameter
from .models.numerics.truncated import (
    truncated_weibull_moment as truncated_weibull_moment,
)
from .results.classical import ClassicalFit as ClassicalFit
from .results.classical import likelihood_ratio_test as likelihood_ratio_test
from .results.comparison import Comparison as Comparison
from .results.equation import equation as equation
from .results.groups import Groups as Groups
from .results.known import Known as Known
from .results.posterior import Posterior as Posterior
from .workflows.analyse import analyse as analyse
from .workflows.analyse import candidates as candidates
from .workflows.check_fit import check_fit as check_fit
from .workflows.compare import compare as compare
from .workflows.groups import analyse_groups as analyse_groups
from .workflows.learning import learn as learn
from .workflows.loading import load as load
from .workflows.miner import check_miner as check_miner
from .workflows.miner import check_miner_summary as check_miner_summary
from .workflows.planning import compare_plans as compare_plans
from .workflows.planning import information as information
from .workflows.planning import next_test as next_test
from .workflows.weakest_link import check_weakest_link as check_weakest_link

__version__: str
