"""The doubts about files of specimens, in words.

Saved fits hold these kinds and their facts, so neither may be renamed or removed.
"""

from bayeslife.doubts.kind import Kind

KINDS: dict[str, Kind] = {
    "columns_ignored": Kind("note", "Ignored as asked, and so not in the answer: {columns:and}."),
    "only_rows": Kind(
        "note",
        lambda column, values: (
            f"Only the rows where {column!r} is {' or '.join(values)} were read, so the answer "
            "takes no account of the others."
        ),
    ),
    "summaries_skipped": Kind("caution", "Not read, as they summarise other rows: {rows:and}."),
    "unconvertible_lives": Kind(
        "note",
        "Column {column!r} is in {unit}, which cannot be converted.",
        "Give design lives as bare numbers of {unit}.",
    ),
    "far_above_limit": Kind(
        "caution",
        "Lives of up to {longest:,.10g} lie far above the {limit:,.10g} at which tests were "
        "stopped, and were read as runouts at their own lives.",
        "If any is a failure, name a status column with {failed:option}.",
    ),
    "piled_lives": Kind(
        "stop",
        "{piled:.0f} lives of {limit:,.10g} look like tests that were stopped there, and were "
        "taken for failures.",
        "Give LifeData failed=, with 0 for each runout, or failed=1 if they all really failed.",
    ),
    "partial_likelihood": Kind(
        "caution",
        "The likelihood is partial: under local sharing it counts only the break that begins each "
        "burst, and takes the damage length as known.",
    ),
}
