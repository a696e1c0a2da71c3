"""The package's own models, by the names that study files and saved fits know them under."""

from bayeslife.api.bolotin import Bolotin
from bayeslife.api.castillo_canteli import CastilloCanteli
from bayeslife.api.damage_models import Coleman, Conditioning, ModelA, ModelB
from bayeslife.api.fatigue_limit import RandomFatigueLimit, Stromeyer
from bayeslife.api.length_models import VirtualLength
from bayeslife.api.models import Model, StressLife

_OWN: tuple[type[Model], ...] = (
    StressLife,
    VirtualLength,
    CastilloCanteli,
    RandomFatigueLimit,
    Stromeyer,
    Bolotin,
    Coleman,
    ModelA,
    ModelB,
    Conditioning,
)
KINDS = {model._kind: model for model in _OWN}
