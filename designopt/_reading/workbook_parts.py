"""What an xlsx file says beside its cells' values, and openpyxl's streaming reader does not hand over."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass

from designopt._errors import InputError
from designopt._limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_ELEMENTS
from designopt._reading.cells import Reach, Remark
from designopt._reading.number_formats import units_shown

Span = tuple[int, int, int, int]
"""The first column and line and the last ones, counted from 1."""

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# Programs that cannot calculate set the first; the others mean that calculation was switched off.
_NOT_CALCULATED = re.compile(rb'<(?:\w+:)?calcPr\b[^<>]*(?:fullCalcOnLoad="[1t]|calcOnSave="[0f]|calcCompleted="[0f])')


@dataclass(frozen=True)
class Formulas:
    """Whether a workbook may hold formulas, and whether it admits that their results are not up to date."""

    present: bool
    stale: bool


@dataclass(frozen=True)
class SheetParts:
    merged: list[Span]
    hidden_lines: list[int]
    remarks: list[Remark]


def inspect(data: bytes, source: str) -> Formulas:
    """Refuses a workbook that is small only while packed."""
    too_large = f"{source} is too large for a workbook: the limit is {{}}. Save the table as CSV."
    elements, present, stale = 0, False, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(too_large.format(f"{MAX_UNPACKED_BYTES / 1e6:g} MB unpacked"))
        for part in archive.infolist():
            with archive.open(part) as file:
                content = file.read(part.file_size)
            if not content[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
                continue
            content = content.replace(b"\0", b"")  # The same search then serves UTF-16.
            if b"<!DOCTYPE" in content and b"<!ENTITY" in content:
                raise InputError(f"{source} defines XML entities, which no spreadsheet writes. Save it again as xlsx.")
            # Cells and texts are streamed. All else becomes objects at several times the cost.
            streamed = "worksheets/" in part.filename or "sharedStrings" in part.filename or "calc" in part.filename
            elements += (content.count(b"<") - content.count(b"</")) * (1 if streamed else 5)
            if elements > MAX_WORKBOOK_ELEMENTS:
                raise InputError(too_large.format(f"{MAX_WORKBOOK_ELEMENTS:,} XML elements, about half as many cells"))
            present = present or bool(_FORMULA.search(content))
            stale = stale or (not streamed and bool(_NOT_CALCULATED.search(content)))
    return Formulas(present, stale)


def read_sheet_parts(data: bytes, path: str) -> SheetParts:
    """`path` is that of the sheet in the archive."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheet = _text(archive, path)
        hidden = re.findall(r'<(?:\w+:)?row\b[^<>]*\bhidden="[1t][^<>]*>', sheet) if "hidden=" in sheet else []
        tail = sheet[sheet.rfind("sheetData") :]
        return SheetParts(
            [span(ref) for ref in re.findall(r'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', tail)],
            [int(line[1]) for row in hidden if (line := re.search(r'\br="([0-9]+)"', row))],
            [*_in_settings(archive, tail), *_in_related_parts(archive, path)],
        )


def span(reference: str) -> Span:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return left or 1, top or 1, right or 1, bottom or 1


def _in_settings(archive: zipfile.ZipFile, tail: str) -> Iterator[Remark]:
    for _, printed in _elements(tail, "(?:odd|even|first)(?:Header|Footer)"):
        text = re.sub(r'&(?:"[^"]*"|K\w{6}|[0-9]+|[A-Z])', ", ", _words(printed)).strip(", ")
        yield Remark("the header or footer for printing", text)
    for prompt in re.findall(r'\bprompt(?:Title)?="([^"]*)"', tail):
        yield Remark("a cell's input message", html.unescape(prompt), Reach.ASIDE)
    for _, title in _elements(_text(archive, "docProps/core.xml"), "(?:title|subject|description)"):
        yield Remark("a property of the workbook", _words(title), Reach.ASIDE)
    styles = [style for _, style in _elements(_text(archive, "xl/styles.xml"), "dxf")]
    for at in {int(at) for at in re.findall(r'<(?:\w+:)?cfRule\b[^<>]*\bdxfId="([0-9]+)"', tail)}:
        code = re.search(r'formatCode="([^"]*)"', styles[at] if at < len(styles) else "")
        for unit in units_shown(html.unescape(code[1])) if code else ():
            yield Remark("a rule of conditional formatting", unit, Reach.ROWS)


def _in_related_parts(archive: zipfile.ZipFile, path: str) -> Iterator[Remark]:
    folder, name = posixpath.split(path)
    for target in re.findall(r'Target="([^"]*\.xml)"', _text(archive, f"{folder}/_rels/{name}.rels")):
        part = _text(archive, posixpath.normpath(posixpath.join(folder, target)).lstrip("/"))
        for attributes, comment in _elements(part, "(?:comment|threadedComment)"):
            if cell := re.search(r'\bref="([A-Z]+[0-9]+)', attributes):
                place, text = f"the comment on {cell[1]}", _words(comment)
                yield Remark(place, text, Reach.ASIDE)
                yield Remark(place, text, Reach.ROWS, column=span(cell[1])[0] - 1)
        for _, paragraph in _elements(part, "p"):
            yield Remark("a text box", _words(paragraph), Reach.ASIDE)


def _elements(xml: str, name: str) -> Iterator[tuple[str, str]]:
    """The attributes and the content of each element of that name."""
    pieces = re.split(rf"<(?:\w+:)?{name}((?:\s[^<>]*)?/?)>", xml)
    for attributes, rest in zip(pieces[1::2], pieces[2::2], strict=True):
        yield attributes, "" if attributes.endswith("/") else re.split(rf"</(?:\w+:)?{name}>", rest, maxsplit=1)[0]


def _words(xml: str) -> str:
    return html.unescape(re.sub("<[^<>]*>", "", xml)).strip().replace("\n", "; ")


def _text(archive: zipfile.ZipFile, path: str) -> str:
    try:
        return archive.read(path).replace(b"\0", b"").decode(errors="replace")
    except KeyError:
        return ""
