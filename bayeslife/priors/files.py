"""Prior files: beliefs in TOML, each with its source."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from bayeslife import toml_files
from bayeslife.errors import DataError, check_choice, check_size, positive
from bayeslife.files import at_home, is_file
from bayeslife.models.population import Population, stored_population
from bayeslife.priors import beliefs
from bayeslife.priors.beliefs import Belief, ParameterPrior, Pool, View
from bayeslife.toml_files import listed, table

_RANGE = ("low", "high", "prob", "quantiles")
_COMMON = ("kind", "source", "pool", *_RANGE)
_Quantiles = Annotated[
    list[tuple[float, Any]], AfterValidator(dict), "pairs, like [[0.1, 3], [0.5, 4], [0.9, 6]]"
]
CONDITIONS = ("stress", "length", "temperature", "ratio", "covariates")
_KINDS: dict[str, tuple[Callable[..., Belief], tuple[str, ...]]] = {
    "shape": (beliefs.shape, CONDITIONS),
    "exponent": (beliefs.exponent, CONDITIONS),
    "length_exponent": (beliefs.length_exponent, ()),
    "life": (beliefs.life, ("p", *CONDITIONS)),
    "load": (beliefs.load, ("p", "life", *CONDITIONS)),
}


@dataclass(frozen=True)
class PriorFile:
    """The content of a prior file."""

    title: str
    statements: tuple[Belief | ParameterPrior | Pool | Population, ...]
    stress_unit: str = ""


def read(source: str | PathLike[str], *, as_view: bool = False) -> PriorFile:
    """Read a prior file, by path or by the name it ships under."""
    path, content = toml_files.load(source, "priors", "prior")
    keys = ("title", "stress_unit", "belief", "parameter", "view", "population")
    table(content, str(path), keys)
    unit = str(content.get("stress_unit", ""))
    statements: list[Any] = [*_stated(content, str(path), unit)]
    if "population" in content:
        if as_view:
            raise DataError(f"{path} holds a population, so give it beside the pool.")
        statements.append(stored_population(content["population"]))
    if "view" in content:
        if as_view:
            raise DataError(f"{path} is one view of a pool, so it cannot list views of its own.")
        statements.append(_pool(listed(content["view"]), path, unit))
    if not statements:
        raise DataError(f"{path} holds no [[belief]], no [[parameter]] and no [[view]].")
    return PriorFile(str(content.get("title", path.stem)), tuple(statements), unit)


def _stated(content: dict[str, Any], where: str, unit: str) -> Iterator[Belief | ParameterPrior]:
    for key, parse in (("belief", _belief), ("parameter", _parameter)):
        entries = listed(content.get(key, []))
        check_size("statements", len(entries), where)
        for number, entry in enumerate(entries, start=1):
            try:
                statement = parse(entry)
            except DataError as error:
                raise DataError(f"{where}, {key} {number}: {error}") from error
            yield (
                replace(statement, stress_unit=unit) if isinstance(statement, Belief) else statement
            )


def _pool(entries: list[Any], path: Path, unit: str) -> Pool:
    check_size("statements", len(entries), str(path))
    views = []
    for number, entry in enumerate(entries, start=1):
        where = f"{path}, view {number}"
        keys = table(entry, where, ("name", "weight", "file", "belief", "parameter"))
        held: list[Any] = [*_stated(keys, where, unit)]
        name = str(keys.get("file", ""))
        if name:
            beside = path.parent / at_home(name)
            # A bare word that is no file here is a shipped file's name, wherever the program runs.
            source = toml_files.shipped("priors").get(name, beside)
            held += read(beside if is_file(beside) else source, as_view=True).statements
        if not held:
            raise DataError(f"{where} needs a file, a [[view.belief]] or a [[view.parameter]].")
        weight = positive(f"The weight of {where}", keys.get("weight", 1.0))
        views.append(View(tuple(held), weight, str(keys.get("name", Path(name).stem))))
    if not views:
        raise DataError(f"{path} lists no views under view.")
    total = sum(view.weight for view in views)
    return Pool(tuple(replace(view, weight=view.weight / total) for view in views))


def _belief(entry: Any) -> Belief | ParameterPrior:
    kind = table(entry, "[[belief]]", (*_COMMON, *_KINDS["load"][1]), ["kind"])["kind"]
    check_choice("kind of belief", kind, [*_KINDS, "damage_sum"])
    if kind == "damage_sum":
        keys = table(entry, "a damage_sum belief", ("kind", "source", *_RANGE[:3]), _RANGE[:2])
        return beliefs.damage_sum(**{key: value for key, value in keys.items() if key != "kind"})
    (make, own), required = _KINDS[kind], ["life"] * (kind == "load")
    keys = table(entry, f"a {kind} belief", _COMMON + own, required, quantiles=_Quantiles)
    del keys["kind"]
    keys |= table(keys.pop("covariates", {}), "covariates")
    if "pool" not in keys:
        return make(**keys)
    views = [
        table(view, "a pool", (*_RANGE, "weight", "source"), quantiles=_Quantiles)
        for view in listed(keys.pop("pool"))
    ]
    weights = [view.pop("weight", 1.0) for view in views]
    return beliefs.pooled_opinions([make(**keys | view) for view in views], weights)


def _parameter(entry: Any) -> ParameterPrior:
    allowed = ("name", "value", "distribution", "arguments", "source")
    keys = table(entry, "[[parameter]]", allowed, ["name"])
    source = keys.get("source", "")
    if ("value" in keys) == ("distribution" in keys):
        raise DataError("A parameter takes either a value or a distribution.")
    if "value" in keys:
        return beliefs.parameter(keys["name"], keys["value"], source=source)
    from scipy import stats

    names = [name for name in dir(stats) if isinstance(getattr(stats, name), stats.rv_continuous)]
    check_choice("SciPy distribution", keys["distribution"], names)
    try:
        frozen = getattr(stats, keys["distribution"])(**keys.get("arguments", {}))
        return beliefs.parameter(keys["name"], frozen, source=source)
    except TypeError as error:
        raise DataError(f"Wrong arguments for SciPy's {keys['distribution']}: {error}") from error
