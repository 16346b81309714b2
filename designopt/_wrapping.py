"""Lines that fit a terminal. They break between words, and never inside what a user would copy."""

import re

from designopt._text import NARROWEST_CELL

_COMMANDS = "run|show|pick|report|evaluate|sweep|simulate|init|describe|check|suggest|record|fit"
_QUOTED = r""""[^"]*"|(?<!\w)'[^']*'(?!\w)"""
_WORD = re.compile(
    rf"""(?: `[^`]*`
           | \b(?:designopt\ (?:{_COMMANDS})|pip\ install)\b (?: {_QUOTED} | (?![.,;:)](?:\ |$))(?!\ \ |\ \(). )*
           | (?:--[a-z-]+\ |\w+\ =\ )?(?:{_QUOTED})
           | --[a-z-]+\ (?=[-A-Z0-9])
           | (?<=[0-9])\ (?=\S{{1,7}}(?:\ |$))
           | [^ ]
        )+""",
    re.VERBOSE,
)
"""A command, a quoted text, an option with its value, and a number with its unit each count as one word."""
_LAST_CELL = re.compile(r".*\S  +(?=\S)")
_LIST_MARK = re.compile(r" *(?:[-*] |[0-9]+\. )?")


def wrapped(text: str, width: int | None) -> list[str]:
    """The last cell of a table's row goes on under itself. A word longer than `width` gets a line of its own."""
    if not width:
        return [text]
    return [piece for line in text.split("\n") for piece in _wrapped_line(line, width)]


def _wrapped_line(line: str, width: int) -> list[str]:
    if len(line) <= width:
        return [line]
    cells, mark = _LAST_CELL.match(line), _LIST_MARK.match(line)
    start = indent = mark.end() if mark else 0
    if cells:
        indent = cells.end() if cells.end() <= width - NARROWEST_CELL else indent + 4
    lines, end = [""], 0
    for word in _WORD.finditer(line):
        spaced, end = line[end : word.end()], word.end()
        if word.start() > start and len(lines[-1]) + len(spaced) > width:
            lines.append(" " * max(0, min(indent, width - len(word[0]))) + word[0])
        else:
            lines[-1] += spaced
    return lines
