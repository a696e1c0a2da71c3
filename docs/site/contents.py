"""Makes the site's menu from docs/index.md, so that no page needs Sphinx's own syntax."""

import posixpath
import re
import shutil
from pathlib import Path

from reference import FOLDER, GROUPS
from sphinx.application import Sphinx


def toctree(caption: str, entries: list[str]) -> str:
    """One part of the menu."""
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```", ""])


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the front page a part for each heading of the index, with the pages linked under it."""
    if page != app.config.root_doc:
        return
    index = Path(app.srcdir, "docs", "index.md").read_text(encoding="utf-8")
    source[0] += toctree("Start", ["Overview <self>", "Contents <docs/index>"])
    for part in index.split("\n## ")[1:]:
        caption, links = part.splitlines()[0], re.findall(r"\[([^]]+)\]\(([^)]+)\.md\)", part)
        entries = [f"{title} <{posixpath.normpath(f'docs/{path}')}>" for title, path in links]
        source[0] += toctree(caption, entries)
    source[0] += toctree("API reference", [f"{FOLDER}/{group}" for group in GROUPS])


def add_index_html(app: Sphinx, error: Exception | None) -> None:
    """Put the front page where a browser looks for it."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index_html)
