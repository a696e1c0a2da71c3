"""Renews the output and pictures of the README, the tutorials and the gallery, and the notebook.

A picture is the plot of the last block of code above it. Run this with `make pictures`.
"""

import io
import os
import re
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat
from matplotlib import pyplot
from nbclient import NotebookClient
from PIL import Image

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from shown_output import BLOCK, Block, rewrite  # noqa: E402

TUTORIALS = ROOT / "docs" / "tutorials"
PAGES = [ROOT / "README.md", *(ROOT / "docs" / name for name in ("gallery.md", "groups.md"))]
PAGES += sorted(TUTORIALS.glob("*.md"))
PICTURE = re.compile(r"^!\[.*\]\((.*)\)\n", flags=re.M)


def save_plot(page: Path, block: Block) -> None:
    """Save what a block has drawn, with few colours so that the file is small."""
    if not pyplot.get_fignums():
        return
    below = page.read_text(encoding="utf-8").partition(block.code)[2]
    pyplot.savefig(drawn := io.BytesIO(), dpi=100)
    picture = Image.open(drawn).convert("RGB").quantize(256)
    picture.save(page.parent / PICTURE.search(below)[1], optimize=True)


def write_notebook(page: Path) -> None:
    """Write a page as a notebook, and run it in Jupyter's kernel."""
    parts = BLOCK.split(PICTURE.sub("", page.read_text(encoding="utf-8")))
    cells = []
    for prose, code in zip(parts[::3], [*parts[1::3], ""], strict=True):
        cells += [nbformat.v4.new_markdown_cell(prose.strip())] if prose.strip() else []
        cells += [nbformat.v4.new_code_cell(code.strip())] if code else []
    for index, cell in enumerate(cells):
        cell.id = f"cell-{index}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    # The kernel must choose its own backend, which puts the plots into the cells.
    os.environ.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    nbformat.write(notebook, page.with_suffix(".ipynb"))


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        rewrite(page, partial(save_plot, page))
        if page.with_suffix(".ipynb").exists():
            write_notebook(page)
