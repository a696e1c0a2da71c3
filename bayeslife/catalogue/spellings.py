"""Other spellings of a model's options, which programs, study files and saved fits may hold."""

from collections.abc import Callable, Collection
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar

from bayeslife.errors import check_choice

_Class = TypeVar("_Class", bound=type)

_BASQUIN = ("power", "inverse_power")


def also_spelt(**aliases: str) -> Callable[[_Class], _Class]:
    """Let a model take, and give back, each alias as the option that it names."""

    def decorated(model: Any) -> Any:
        initialise = model.__init__

        # An alias wins, since `dataclasses.replace` passes the option's present value beside it.
        @wraps(initialise)
        def with_aliases(self: Any, *values: Any, **options: Any) -> None:
            renamed = {name: options.pop(old) for old, name in aliases.items() if old in options}
            initialise(self, *values, **(options | renamed))

        model.__init__, model._aliases = with_aliases, tuple(aliases)
        for old, name in aliases.items():
            setattr(model, old, property(attrgetter(name), doc=f"Another spelling of `{name}`."))
        return model

    return decorated


def aliases_of(model: type) -> tuple[str, ...]:
    """The other spellings that a model class takes."""
    return getattr(model, "_aliases", ())


def load_law(law: str, known: Collection[str]) -> str:
    """A checked law of load, spelt as in `known`: "power" and "inverse_power" are one law."""
    if isinstance(law, str) and law in _BASQUIN:
        law = next(name for name in known if name in _BASQUIN)
    check_choice("law", law, known)
    return law
