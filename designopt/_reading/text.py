"""Reads a text file in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from designopt._errors import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac-roman")
_SYMBOLS = "°²³µ€£±·×Øø½¼¾‰§–—„“”‘’«»…®©™\u00a0"
_LETTERS = {"cp1250": "ąćčďęěłńňőřśšťůűźżžáéíóúýäöüß"}
_WESTERN = "äöüßéèêàâçáíóúñåæøãõôîëûùòì"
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
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB. Split it or name another file.")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    """A file's text without a byte-order mark, and with \\n for every line end."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(data: bytes, source: str) -> str:
    wide = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(wide) if wide else _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeDecodeError:
        raise InputError(f"{source} is cut off, damaged or not a text file. Save it again as UTF-8 text.") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{source} is not a text file: it holds binary data. Save it as UTF-8 text.")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text if "\n" in text.rstrip("\n") else text.replace("\x85", "\n").replace("\u2028", "\n")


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


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        sample = data[max(error.start - 100, 0) : error.start + _SAMPLE]
    page = max(_CODE_PAGES, key=lambda page: _plausibility(sample.decode(page, "replace"), page))
    if data.decode("utf-8", "ignore").isascii() or page == "cp1251":
        return data.decode(page, "replace")
    # A UTF-8 file to which an older program added lines.
    return "".join(_decode_line(line, page) for line in data.splitlines(keepends=True))


def _decode_line(line: bytes, page: str) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode(page, "replace")


def _plausibility(text: str, page: str) -> int:
    """How many of the characters beyond ASCII look like writing. Digits are the same in every code page."""
    letters = _LETTERS.get(page, _WESTERN)
    score = 0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        at, character = match.start(), match[0]
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        beside = [c for c in before + after if c.isalpha()]
        if character in _SYMBOLS:
            score += 2 * (len(beside) < 2 or character in "·’\u00a0")
        elif unicodedata.name(character, "").startswith("CYRILLIC"):
            score += 2 * (bool(beside) and not any(c.isascii() for c in beside))
        elif character.lower() in letters and beside and not (character.isupper() and before.islower()):
            score += 2 if any(c.isascii() for c in beside) else 1
    return score
