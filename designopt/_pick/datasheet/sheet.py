"""A datasheet as finished text. The HTML page and the PDF only lay it out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SheetRow:
    label: str
    value: str
    spread: str = ""


@dataclass(frozen=True)
class SheetTable:
    title: str
    rows: list[SheetRow]
    note: str = ""


@dataclass(frozen=True)
class SheetColumn:
    heading: str
    tables: list[SheetTable]
    note: str = ""


@dataclass(frozen=True)
class Picture:
    title: str
    svg: str
    caption: str


@dataclass(frozen=True)
class LimitRow:
    """`comparisons` has one for each heading of the sheet's `limit_headings`."""

    name: str
    description: str
    comparisons: list[str]
    verdict: str
    holds: bool


@dataclass(frozen=True)
class Sheet:
    title: str
    paper: str
    alerts: list[str]
    pictures: list[Picture]
    columns: list[SheetColumn]
    limit_headings: list[str]
    limits: list[LimitRow]
    paragraphs: list[SheetRow]
    """Small print, each with a label."""
    title_block: list[SheetRow]
    signatures: list[str]
