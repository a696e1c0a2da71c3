"""The sheets of xlsx, xls and ods workbooks, each as numbered rows of what its cells display."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias
from xml.etree import ElementTree

from bayeslife.data.reading.formats.displayed import formatted, rendered
from bayeslife.errors import check_size

Page: TypeAlias = Callable[[], Iterator[tuple[int, list[Any]]]]

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNCALCULATED = "formula with no saved result: open and save the workbook"
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_MARKING_RULE = re.compile(r'<dxf>(?:(?!</dxf>).){0,500}formatCode="[^"]*(?:&gt;|>|≥|\+&quot;)')


class Book(NamedTuple):
    """The sheets by title, and whether rules of conditional formatting put marks on numbers."""

    pages: dict[str, Page]
    marking_rules: bool = False


def is_workbook(content: bytes) -> bool:
    """Whether the bytes begin as those of a workbook do, whatever the file is called."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def open_book(source: str, content: bytes) -> Book:
    """A workbook of any kind. A damaged one raises whatever its library does."""
    if content.startswith(_OLD_EXCEL):
        return _xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than a member's declared size.
        check_size("bytes when unpacked", sum(m.file_size for m in archive.infolist()), source)
        if "content.xml" in archive.namelist():
            tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
            return Book({t.attrib[f"{_TABLE}name"]: partial(_ods_rows, source, t) for t in tables})
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    return _xlsx(content, parts)


def _xlsx(content: bytes, parts: dict[str, bytes]) -> Book:
    from openpyxl import load_workbook

    def opened(results: bool) -> Any:
        file = io.BytesIO(content)
        return load_workbook(file, read_only=True, data_only=results, keep_links=False)

    # A formula that no spreadsheet has worked out looks empty, until it is read as a formula.
    computed = any(re.search(rb"[<:]f[ >/]", part) for part in parts.values())
    books = [opened(results=True), *([opened(results=False)] if computed else [])]

    def shown(cell: Any, *formula: Any) -> Any:
        if cell.value is None:
            idle = formula and formula[0].data_type == "f" and cell.data_type == "n"
            return _UNCALCULATED if idle else ""
        if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
            return str(cell.value).strip()
        return formatted(cell.value, cell.number_format or "General")

    def rows(title: str) -> Iterator[tuple[int, list[Any]]]:
        pages = [book[title] for book in books]
        for page in pages:
            # Some programs declare the size of a sheet wrongly, and rows beyond it would be lost.
            page.reset_dimensions()
        for number, cells in enumerate(zip(*(p.iter_rows() for p in pages), strict=True), start=1):
            yield number, list(map(shown, *cells))

    styles = parts.get("xl/styles.xml", b"").decode(errors="replace")
    titles = [page.title for page in books[0].worksheets]
    return Book({t: partial(rows, t) for t in titles}, bool(_MARKING_RULE.search(styles)))


def _xls(content: bytes) -> Book:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def shown(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return formatted(_whole(cell.value), style or "General")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value).strip()

    def rows(page: Any) -> Iterator[tuple[int, list[Any]]]:
        return ((number, list(map(shown, row))) for number, row in enumerate(page.get_rows(), 1))

    return Book({page.name: partial(rows, page) for page in book.sheets()})


def _ods_rows(source: str, table: ElementTree.Element) -> Iterator[tuple[int, list[Any]]]:
    """Read from the XML, since the libraries for it drop the text that marks a runout or a unit."""
    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        cells: list[Any] = []
        width = 0
        for cell in row:
            # Empty cells and rows are repeated to the sheet's edge, so they are only counted.
            times, value = int(cell.get(f"{_TABLE}number-columns-repeated", 1)), _ods_cell(cell)
            if value != "":
                check_size("columns", width + times, source)
                cells += [*repeat("", width - len(cells)), *repeat(value, times)]
            width += times
        times = int(row.get(f"{_TABLE}number-rows-repeated", 1))
        if cells:
            check_size("rows", number + times - 1, source)
            yield from ((number + copy, cells.copy()) for copy in range(times))
        number += times


def _ods_cell(cell: ElementTree.Element) -> Any:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")).strip()
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency") and not re.match(r"#|Err:", text):
        return rendered(_whole(float(cell.attrib[f"{_OFFICE}value"])), text)
    if kind in ("boolean", "date", "time"):
        return cell.attrib[f"{_OFFICE}{kind}-value"]
    return text or (_UNCALCULATED if kind is None and f"{_TABLE}formula" in cell.attrib else "")


def _whole(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
