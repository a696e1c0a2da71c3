"""The model classes. One that is listed here is exported, and known to study files and saved fits."""

from bayeslife.catalogue.bolotin import Bolotin
from bayeslife.catalogue.castillo_canteli import CastilloCanteli
from bayeslife.catalogue.damage import Coleman, Conditioning, ModelA, ModelB
from bayeslife.catalogue.fatigue_limit import RandomFatigueLimit, Stromeyer
from bayeslife.catalogue.model import Model
from bayeslife.catalogue.strength_curve import StrengthCurve
from bayeslife.catalogue.stress_life import StressLife
from bayeslife.catalogue.virtual_length import VirtualLength

__all__ = [
    "Bolotin",
    "CastilloCanteli",
    "Coleman",
    "Conditioning",
    "Model",
    "ModelA",
    "ModelB",
    "RandomFatigueLimit",
    "StrengthCurve",
    "StressLife",
    "Stromeyer",
    "VirtualLength",
]

KINDS: dict[str, type[Model]] = {
    kind._kind: kind for name in __all__ if (kind := globals()[name]) is not Model
}
"""The classes by the names that study files and saved fits know them under."""
