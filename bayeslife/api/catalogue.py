"""The package's own models, by the names that study files and saved fits know them under."""

from bayeslife.api.models import Model, StressLife

KINDS: dict[str, type[Model]] = {model._kind: model for model in (StressLife,)}
