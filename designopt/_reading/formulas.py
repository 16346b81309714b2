"""Keeps text from being run as a formula when a spreadsheet opens a CSV file."""

import re

_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])|'+[0-9]+$")
_QUOTED_TEXT = re.compile(r'="([^"]*)"')


def guarded(text: str) -> str:
    """An apostrophe makes it text. Text that looks guarded already gets one too, so that `unguarded` is exact."""
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`, and the '007 or ="007" with which other programs keep leading zeros."""
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:]
    quoted = _QUOTED_TEXT.fullmatch(text) if text.startswith("=") else None
    return quoted[1] if quoted else text
