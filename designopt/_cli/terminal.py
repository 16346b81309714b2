"""Results go to standard output, and everything else to standard error. Both take any text, and obey none."""

import codecs
import io
import json
import math
import shutil
import sys
from collections.abc import Iterable, Mapping

from designopt._text import printable

_SPELLED = {"±": "+/-", "≥": ">=", "≤": "<=", "−": "-", "·": "*", "°": " deg", "µ": "u", "²": "^2", "³": "^3"}


def prepare_streams() -> None:
    codecs.register_error("designopt", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="designopt")


def show_lines(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def show_json(row: Mapping[str, object] | list[dict[str, object]]) -> None:
    """Missing values become null, since JSON has no NaN."""

    def finite(values: Mapping[str, object]) -> dict[str, object]:
        return {
            name: None if isinstance(cell, float) and not math.isfinite(cell) else cell for name, cell in values.items()
        }

    print(json.dumps(list(map(finite, row)) if isinstance(row, list) else finite(row), indent=2), flush=True)


def tell(*messages: str, prefix: str = "") -> None:
    for message in messages:
        print(prefix + printable(message), file=sys.stderr, flush=True)


def width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object[error.start : error.end]
    return "".join(
        _SPELLED.get(letter, letter.encode("ascii", "backslashreplace").decode()) for letter in text
    ), error.end
