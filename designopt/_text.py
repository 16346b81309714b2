"""Values as people read them."""

import math
import os
import re
import shlex
import subprocess
from collections.abc import Collection, Sequence
from pathlib import Path

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda found: found.group().encode("unicode_escape").decode(), text)


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def format_value(value: object, unit: str = "", digits: int = 5) -> str:
    """A value to `digits` significant figures, with its unit; "-" if it is missing."""
    if is_missing(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"
    else:
        text = str(value)
    return f"{text} {unit}" if unit else text


def shortened(text: str, most: int = 40) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def labelled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def text_table(rows: Sequence[Sequence[str]], *, left: Collection[int] = (0,), width: int | None = None) -> list[str]:
    """Aligned lines that never cut a cell. Columns that do not fit `width` follow below, beside the first again."""
    cells = [[printable(cell).replace("\n", " ").replace("\t", " ") for cell in row] for row in rows]
    sizes = [max(map(len, column)) for column in zip(*cells, strict=True)]
    blocks = [[0]]
    for index in range(1, len(sizes)):
        if width and len(blocks[-1]) > 1 and sum(sizes[at] + 2 for at in blocks[-1]) + sizes[index] > width:
            blocks.append([0])
        blocks[-1].append(index)
    lines = []
    for block in blocks if cells else ():
        aligned = ([(row[at].ljust if at in left else row[at].rjust)(sizes[at]) for at in block] for row in cells)
        lines += ["", *("  ".join(row).rstrip() for row in aligned)]
    return lines[1:]


def quoted(path: Path) -> str:
    """The path as one word of a command, for this system's shell."""
    word = os.path.join(os.curdir, path) if str(path).startswith(("-", "~")) else str(path)
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
