"""Reads a text file in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from designopt._errors import InputError
from designopt._files import note_input
from designopt._reading.code_pages import decode_narrow

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SAMPLE = 65536


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A file's content. It reads no more than the limit, so an endless device is refused like a large file."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    note_input(path)
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB. Split it or name another file.")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    """A file's text without a byte-order mark, and with \\n for every line end."""
    return decode(read_bytes(path, max_bytes), str(path))[0]


def decode(data: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    """The text, with a note if its code page is a guess."""
    wide = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text, page = (data.decode(wide), "") if wide else decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeDecodeError:
        raise InputError(f"{source} is cut off, damaged or not a text file. Save it again as UTF-8 text.") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{source} is not a text file: it holds binary data. Save it as UTF-8 text.")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if text.startswith("```") and text.rstrip().endswith("\n```"):  # Copied with its Markdown fence.
        text = text[text.index("\n") :].rstrip().removesuffix("```")
    if "\n" not in text.rstrip("\n"):
        text = text.replace("\x85", "\n").replace("\u2028", "\n")
    guess = f"{source} is not UTF-8, so its code page is guessed: {page}. If letters look wrong, save it as UTF-8."
    return text, (guess,) if page else ()


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 and UTF-32 without a mark show in where the zero bytes of digits and line ends fall."""
    sample = data[:4096]
    zeros = [sample[start::4].count(0) / max(len(sample) // 4, 1) for start in range(4)]
    if min(zeros[2:]) > 0.9 > zeros[0]:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if abs(even - odd) > 0.4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
