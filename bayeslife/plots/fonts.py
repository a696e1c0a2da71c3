"""Fonts for the user's own words, which may be in any script."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager, rc_context, rcParams


def undrawable(text: str) -> set[str]:
    """The characters that none of the fonts in force has."""
    lacking = {letter for letter in text if not letter.isascii()}
    for family in rcParams["font.family"] if lacking else ():
        lacking -= _held(
            font_manager.findfont(font_manager.FontProperties(family=[family])), lacking
        )
    return lacking


@contextmanager
def fonts_for(texts: Iterable[str]) -> Iterator[str]:
    """Within the block, fall back on installed fonts for these texts. It gives what none has."""
    lacking, families = undrawable("".join(texts)), list(rcParams["font.family"])
    for entry in font_manager.fontManager.ttflist:
        # The font of last resort has every character, as a box.
        if lacking and "Last Resort" not in entry.name and (held := _held(entry.fname, lacking)):
            families.append(entry.name)
            lacking -= held
    with rc_context({"font.family": families}):
        yield "".join(sorted(lacking))


def _held(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
