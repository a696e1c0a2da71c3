"""Runs the code of a Markdown page, and compares what it prints with the output that the page shows.

A ```python block that is followed by a ```text block must print that text. A page's blocks share
their names, `bl` among them, and run in an empty folder. A block with no output is run if it imports
bayeslife, or is in a tutorial or the gallery; any other is taken for a fragment. A line "..." in the
output stands for lines that are left out.

Sampled numbers differ between processors, so their Monte-Carlo error is measured. While anything
differs, the page is run again with other seeds, up to `RUNS` times. A shown number must lie within
`DEVIATIONS` standard deviations of those runs' mean, plus one in its last digit. A line's words must
be those of some run, and a line that every run prints must be shown.

To write the printed output into pages:

    python tests/shown_output.py README.md docs/answers.md
"""

import ast
import io
import re
import sys
import tempfile
from collections import Counter
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import bayeslife as bl

# By Student's t, a sound number lies this far from the mean of so many runs once in 8,000 times.
RUNS, DEVIATIONS = 12, 6

BLOCK = re.compile(r"^```python\n(.*?)^```$(?:\s*^```text\n(.*?)^```$)?", flags=re.S | re.M)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
LEFT_OUT = "..."


@dataclass(frozen=True)
class Block:
    code: str
    shown: str | None
    span: tuple[int, int]
    """Where the shown output stands in the page."""


def blocks(page):
    """The blocks of a page that are run."""
    every = page.parent.name == "tutorials" or page.stem == "gallery"
    return [
        Block(found[1], found[2], found.span(2))
        for found in BLOCK.finditer(page.read_text(encoding="utf-8"))
        if every or found[2] is not None or "import bayeslife" in found[1]
    ]


def run(blocks, shift=0, after_each=None):
    """What each block prints, with `shift` added to its seeds."""
    names, printed = {"__name__": "__main__", "bl": bl}, []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for block in blocks:
            with redirect_stdout(io.StringIO()) as output:
                exec(compile(reseeded(block.code, shift), "<page>", "exec"), names)
            printed.append(output.getvalue())
            if after_each:
                after_each(block)
            pyplot.close("all")
    return printed


def reseeded(code, shift):
    """The code with other seeds, but for those that make up specimens."""
    tree = ast.parse(code)
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and getattr(call.func, "attr", "") != "simulate":
            for keyword in call.keywords:
                if keyword.arg in ("seed", "random_seed"):
                    keyword.value = ast.BinOp(keyword.value, ast.Add(), ast.Constant(shift))
    return ast.fix_missing_locations(tree)


def lines(text):
    """Each line's numbers, under its words and how often those came before."""
    found, seen = {}, Counter()
    for line in filter(str.strip, text.splitlines()):
        # The width of a table's rules follows that of its numbers.
        words = re.sub(r"([^\w\s.#])\1+", r"\1", " ".join(NUMBER.sub("#", line).split()))
        found[words, seen[words]] = [Decimal(n.replace(",", "")) for n in NUMBER.findall(line)]
        seen[words] += 1
    return found


def last_digit(number):
    """One in the last place. Zeros after three figures, as in 1,230,000, only fill places."""
    filled = min(number.normalize().as_tuple().exponent, number.adjusted() - 2)
    return 10.0 ** max(number.as_tuple().exponent, filled)


def differences(shown, outputs):
    """What the outputs of these runs cannot account for in the shown text, by its place."""
    page, runs, faults = lines(shown), [lines(output) for output in outputs], {}
    complete = page.pop((LEFT_OUT, 0), None) is None
    page = {key: numbers for key, numbers in page.items() if key[0] != LEFT_OUT}
    for key in runs[0]:
        if complete and key not in page and all(key in each for each in runs):
            faults[key] = f"printed, but not shown: {key[0]}"
    for key, numbers in page.items():
        printed = np.array([each[key] for each in runs if key in each], dtype=float)
        if not len(printed):
            faults[key] = f"shown, but not printed: {key[0]}"
            continue
        for place, (number, values) in enumerate(zip(numbers, printed.T, strict=True)):
            error = values.std(ddof=1) if len(values) > 1 else 0.0
            if abs(float(number) - values.mean()) > DEVIATIONS * error + 1.01 * last_digit(number):
                faults[key, place] = f"{number} is now {values.mean():g} ± {error:.2g}: {key[0]}"
    for first, second in pairwise(page):
        orders = [list(each) for each in runs if first in each and second in each]
        if orders and all(order.index(first) > order.index(second) for order in orders):
            faults[first, second] = f"printed in another order: {first[0]}"
    return faults


def drift(blocks):
    """How the shown output differs from the printed, beyond Monte-Carlo error: a list of sentences."""
    outputs, faults = [[] for _ in blocks], {}
    unsettled = [index for index, block in enumerate(blocks) if block.shown is not None]
    for shift in range(RUNS):
        if not unsettled:
            break
        printed = run(blocks if shift == 0 else blocks[: unsettled[-1] + 1], 1000 * shift)
        for index in unsettled:
            outputs[index].append(printed[index])
            found = differences(blocks[index].shown, outputs[index])
            # A number that earlier runs accounted for stays settled, which saves runs. One on a line
            # that they had not printed has not been looked at yet.
            earlier = faults.get(index, found)
            faults[index] = {
                place: words
                for place, words in found.items()
                if place in earlier or place[0] in earlier
            }
        unsettled = [index for index in unsettled if faults[index]]
    return [words for index in unsettled for words in faults[index].values()]


def rewrite(page, after_each=None):
    """Write the printed output into a page. Output with lines left out is for its author to edit."""
    found, text = blocks(page), page.read_text(encoding="utf-8")
    for block, printed in reversed(list(zip(found, run(found, 0, after_each), strict=True))):
        if block.shown is not None and LEFT_OUT in block.shown.splitlines():
            print(f"{page} leaves out part of this:\n{printed}")
        elif block.shown is not None:
            tidy = "".join(line.rstrip() + "\n" for line in printed.rstrip().splitlines())
            text = text[: block.span[0]] + tidy + text[block.span[1] :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    for name in sys.argv[1:]:
        rewrite(Path(name).resolve())
