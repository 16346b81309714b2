"""Parses the text of a study, and finds the slips in it that TOML forbids or, worse, allows."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from designopt._errors import InputError
from designopt._limits import MAX_STUDY_DEPTH
from designopt._reading.words import shown

_TYPOGRAPHIC_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|\'\'\'[\s\S]*?(?:\'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*'''
)
_KEY = re.compile(r"[\w. \t-]+")
_INNERMOST_LIST = re.compile(r"\[[^\[\]{}=]*\]")
_TIGHT_COMMA = re.compile(r"(?<![\w.])[0-9]+,[0-9]+(?![\w.])")
_LOOSE_COMMA = re.compile(r"\s,|,\s+[^\s\]]")
_PATH = re.compile(r'"[^=()]*\.[A-Za-z]\w{0,7}(?::\w+)?"')
_CURES = {
    "[“”„‘’]": 'Replace the typographic quotes with plain ones (").',
    r"^[^=]*[^\x00-\x7f]": 'Put a name with accents or symbols in quotes: "Länge" = ...',
    r"\\": "Between double quotes a backslash is no part of a path. Write forward slashes, or use single quotes.",
    r"[=\[,]\s*[-+]?\.\d+\s*(?:$|[,}\]#])": "Write a digit before the decimal point: 0.2, not .2.",
    r"[=\[,]\s*[-+]?\d+\.\s*(?:$|[,}\]#])": "Write a digit after the decimal point: 2.0, not 2.",
    r"=\s*-?\d+,\d": 'Write a bare number with a decimal point, or put the value in quotes: "0,2".',
    r"\[.*\d,0\d": "Write each number of a list with a decimal point, and without commas between its thousands.",
    r"[=\[,]\s*0\d+\s*(?:$|[,}\]#])": 'A number cannot begin with 0. Put a part number in quotes: "007".',
    r"=\s*(?:True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"\{[^}]*$": "A table in braces must stand on one line, from { to }. Join its lines.",
    r",\s*\}": "Remove the comma before }.",
}
_SHOWN_LENGTH = 120
_MOST_NOTES = 20
_USUAL_CURE = 'Each entry stands once, as name = value; text and values with a unit go in quotes: length = "18 mm".'


def parse_study(text: str, label: str) -> dict[str, Any]:
    # Before parsing, since the parser's time grows with the square of a key's parts.
    for key in _KEY.finditer(_without_texts(text)):
        if key[0].count(".") >= MAX_STUDY_DEPTH:
            raise InputError(
                f"{label}, line {_line(text, key.start())}: a name has more than the limit of {MAX_STUDY_DEPTH} "
                "parts between dots. Shorten it, or put it in quotes."
            )
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if _TYPOGRAPHIC_SPACES.search(text):
            return parse_study(_TYPOGRAPHIC_SPACES.sub(" ", text), label)
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place.group(1)) - 1].strip()[:_SHOWN_LENGTH] if place else ""
        cure = next((cure for slip, cure in _CURES.items() if re.search(slip, line)), _USUAL_CURE)
        raise InputError(f"{label} is not valid TOML: {error}{f': {line}' if line else ''}. {cure}") from None
    except RecursionError:
        raise _too_deep(label) from None
    except ValueError:
        raise InputError(f"{label} holds a number with thousands of digits. Shorten it.") from None
    check_depth(document, label)
    return document


def check_depth(document: Mapping[str, Any], label: str) -> None:
    """Level by level, so that a dict that holds itself is refused too."""
    level: list[Any] = [document]
    for _ in range(MAX_STUDY_DEPTH):
        entries = (entry for outer in level for entry in (outer.values() if isinstance(outer, Mapping) else outer))
        level = list({id(entry): entry for entry in entries if isinstance(entry, Mapping | list | tuple)}.values())
    if level:
        raise _too_deep(label)


def check_paths(text: str, label: str) -> None:
    r"""In "tables\new.csv" TOML reads a line break."""
    for found in _TEXT_OR_COMMENT.finditer(text):
        if _PATH.fullmatch(found[0]) and (escape := re.search(r"\\[bfnrt]", found[0].replace("\\\\", ""))):
            mended = re.sub(r"\\+", "/", found[0])
            raise InputError(
                f"{label}, line {_line(text, found.start())}: between double quotes, the backslash in {escape[0]} "
                f"makes a control character. Write the path with forward slashes: {mended[:_SHOWN_LENGTH]}."
            )


def decimal_comma_notes(text: str, label: str) -> tuple[str, ...]:
    """Warns of a list such as [4,5, 6,25, 8], whose spacing shows that some commas are meant as decimal marks."""
    notes = []
    for found in _INNERMOST_LIST.finditer(_without_texts(text)):
        if (pair := _TIGHT_COMMA.search(found[0])) and _LOOSE_COMMA.search(found[0]):
            written = " ".join(text[found.start() : found.end()].split())
            notes.append(
                f"{label}, line {_line(text, found.start())}: in the list {shown(written)}, {pair[0]} is two numbers. "
                f"If it is one, write it with a decimal point: {pair[0].replace(',', '.')}."
            )
            if len(notes) == _MOST_NOTES:
                break
    return tuple(notes)


def _without_texts(text: str) -> str:
    """Quoted text as letters and comments as spaces, so that all else keeps its place."""
    return _TEXT_OR_COMMENT.sub(lambda found: (" " if found[0][0] == "#" else "x") * len(found[0]), text)


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _too_deep(label: str) -> InputError:
    return InputError(f"{label} nests tables or lists deeper than the limit of {MAX_STUDY_DEPTH} levels. Flatten them.")
