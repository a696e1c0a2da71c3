"""Opening a saved fit or comparison."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from bayeslife.catalogue import KINDS
from bayeslife.catalogue.assembly import pooling
from bayeslife.catalogue.model import Model
from bayeslife.data.table import LifeData, from_columns
from bayeslife.errors import DataError
from bayeslife.inference.borrowing import Hierarchy
from bayeslife.priors import stored
from bayeslife.results.comparison import Comparison
from bayeslife.results.contrast import Shared
from bayeslife.results.groups import Groups
from bayeslife.results.restoring import restored_candidate, restored_classical, restored_posterior
from bayeslife.storage import netcdf
from bayeslife.storage.netcdf import Record


def load(path: str | PathLike[str], models: Sequence[Model] = ()) -> Any:
    """Open a fit or a comparison that was written by its `save` method, or by the command line.

    The result answers new questions without sampling again.

    Args:
        path: The file, such as "fit.nc".
        models: Any models of your own that the file uses. A file holds no code, so it cannot
            rebuild them.

    Returns:
        The `Posterior`, `ClassicalFit`, `Comparison` or `Groups` that was saved.

    Raises:
        DataError: If the file is damaged or of a newer format, or if a model of your own is missing
            or its formula has changed.

    Example:
        >>> bl.StressLife().mle(bl.datasets.aramid_ropes()).save("ropes.nc")
        >>> round(bl.load("ropes.nc").design_load("100 yr").value, 1)
        34.3
    """
    return restored(netcdf.read(path), models, str(path))


def restored(record: Record, models: Sequence[Model], path: str) -> Any:
    """What a record holds. Messages say that it came from `path`."""
    if record["holds"] == "groups":
        rows = record["series"]
        return Groups(
            {name: tests and _to_data(tests) for name, _, tests, _ in rows},
            {name: restored(fit, models, path) for name, fit, *_ in rows if fit},
            {name: problem for name, *_, problem in rows if problem},
            {model: Shared(names, Hierarchy(**own)) for model, names, own in record["shared"]},
            record["seed"],
        )
    data, own = _to_data(record["data"]), {model.name: model for model in models}
    statements = stored.restored(record.get("priors", ()), _to_data)

    def model_of(entry: Record) -> Model:
        if entry["kind"] in KINDS:
            return pooling(KINDS[entry["kind"]](**entry["options"]), entry["pooled"])
        if entry["kind"] is not None:
            raise DataError(
                f"{path} holds a {entry['kind']} model, which is newer. Upgrade bayeslife."
            )
        if entry["name"] not in own:
            raise DataError(
                f"{path} uses your own model {entry['name']!r}. Pass it in models=[...]."
            )
        return pooling(own[entry["name"]], entry["pooled"])

    if record["holds"] == "posterior":
        return restored_posterior(record["fit"], model_of(record["model"]), data, statements)
    if record["holds"] == "classical":
        return restored_classical(record["fit"], model_of(record["model"]), data)
    candidates = [
        restored_candidate(
            entry,
            model_of(entry["model"]),
            data,
            stored.restored(entry["priors"], _to_data) if "priors" in entry else statements,
        )
        for entry in record["candidates"]
    ]
    return Comparison(candidates, data, **record["settings"])


def _to_data(record: Record) -> LifeData:
    """The inverse of `records.of_data`."""
    if "kind" in record:
        from bayeslife.bundles.records.kinds import restored as of_bundles

        return of_bundles(record)
    return from_columns(**record)
