"""The Markdown that the sections of the validation page are made of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A published value beside ours. `published` is text, as printed, so that its digits are kept.

    Ours is shown with `digits` significant digits. In a table of misprints `note` is the reason.
    """

    case: str
    published: str
    ours: float | str
    unit: str = ""
    note: str = ""
    digits: int = 4


def section(title: str, *blocks: str, level: int = 2) -> str:
    """A heading and its paragraphs, tables or lists. A model is level 2, its parts are level 3."""
    return "\n\n".join([f"{'#' * level} {title}", *(block.strip() for block in blocks)])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [_line(header), "|" + "---|" * len(header), *(_line(row) for row in rows)]
    return "\n".join(lines)


def comparison(rows: Sequence[Row], published: str = "Published", note: str = "Note") -> str:
    """Published values beside ours, with the difference where both are numbers. Empty columns are left out."""
    header = ["Case", published, "designopt", "Unit", "Difference", note]
    cells = [[row.case, row.published, _ours(row), row.unit, _difference(row), row.note] for row in rows]
    used = [column for column in range(len(header)) if any(line[column] for line in cells)]
    return table([header[column] for column in used], ([line[column] for column in used] for line in cells))


def misprints(rows: Sequence[Row]) -> str:
    """Printed values that are wrong, each with its reason."""
    return comparison(rows, published="Printed", note="Reason")


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items)


def number(value: float, digits: int = 4) -> str:
    """`value` to `digits` significant digits, without an exponent."""
    exponent = int(f"{value:.{digits - 1}e}".split("e")[1])
    return f"{value:.{max(0, digits - 1 - exponent)}f}".replace("-", "−")


def percent(fraction: float) -> str:
    text = f"{100 * fraction:+.1f} %"
    return "0.0 %" if text[1:] == "0.0 %" else text.replace("-", "−")


def _ours(row: Row) -> str:
    return row.ours if isinstance(row.ours, str) else number(row.ours, row.digits)


def _difference(row: Row) -> str:
    try:
        return "" if isinstance(row.ours, str) else percent(row.ours / float(row.published.replace("−", "-")) - 1)
    except (ValueError, ZeroDivisionError):
        return ""


def _line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
