"""From a path to bytes, and from bytes to text."""

import codecs
import re
from pathlib import Path

from bayeslife.errors import DataError
from bayeslife.limits import MOST

GUESSED = "Windows-1252"

# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def load(path: Path) -> bytes:
    """The content of a file within the size limit."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST["bytes"] + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {path}: {reason}.") from error
    if len(content) > MOST["bytes"]:
        raise DataError(
            f"{path} is over the limit of {MOST['bytes']:,} bytes. Save the table alone."
        )
    return content


def decode(source: str, content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text of a file, with one kind of line end, and the name of its encoding."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    name = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(name or "UTF-8")
    except LookupError:
        raise DataError(
            f"Unknown encoding {encoding!r}. Give one such as 'utf-8', 'cp1252' or 'cp1251'."
        ) from None
    except ValueError as error:
        if name is not None:
            raise DataError(
                f"{source} is not valid {name}. Give the right encoding=, or save it as CSV UTF-8."
            ) from error
        text, name = _guessed(content), GUESSED
    # Joined files hold further byte-order marks, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    # Python's csv module on Windows may double the CR, and a signal refuses an empty line.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise DataError(
            f"{source}, line {line}: the control character {control[0]!r} shows that this is not "
            "a table in text, or is damaged. Save it again as CSV or xlsx."
        )
    return text, name or "UTF-8"


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 have a zero in every other byte."""
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "UTF-16-BE" if even > odd else "UTF-16-LE"


def _guessed(content: bytes) -> str:
    """UTF-8 where it is valid, since files get mixed, and Windows-1252 for the other bytes.

    Digits and separators are the same in every Windows code page, so only words can be off.
    """
    strays = {
        0xDC00 + byte: bytes([byte]).decode("cp1252", errors="backslashreplace")
        for byte in range(0x80, 0x100)
    }
    return content.decode("utf-8", errors="surrogateescape").translate(strays)
