"""Tells UTF-8 and the older code pages apart. A wrong guess can garble a name, never a digit."""

import re

_SYMBOLS = "°²³µ€£±·×Øø½¼¾‰§–—„“”‘’«»…®©™\u00a0"
_WESTERN = "äöüßéèêàâçáíóúñåæøãõôîëûùòì"
# The first page wins a tie.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": "ąćčďęěłńňőřśšťůűźżžáéíóúýäöüß",
    "cp1251": "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїє",
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
}
# For two-byte pages: the range of codes in which the everyday characters lie.
_EVERYDAY = {
    "cp949": (b"\xb0\xa1", b"\xc8\xfe"),
    "gbk": (b"\xb0\xa1", b"\xd7\xf9"),
    "cp932": (b"\x82\x9f", b"\x98\x72"),
}
_NAMES = {
    "cp1252": "Windows Western",
    "cp1250": "Windows Central European",
    "cp1251": "Windows Cyrillic",
    "cp850": "DOS Western",
    "mac-roman": "Macintosh Western",
    "cp949": "Korean",
    "gbk": "Chinese",
    "cp932": "Japanese",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_SAMPLE = 20_000


def decode_narrow(data: bytes) -> tuple[str, str]:
    """The text, and the name of its code page if that had to be guessed."""
    try:
        return data.decode("utf-8"), ""
    except UnicodeDecodeError as error:
        sample = data[max(data.rfind(b"\n", 0, error.start), error.start - _SAMPLE // 2, 0) :][:_SAMPLE]
    scores = {page: _plausibility(sample.decode(page, "replace"), page) for page in (*_ALPHABETS, *_EVERYDAY)}
    page = max(scores, key=scores.__getitem__)
    # A UTF-8 file that an older program added to. Its accented letters all begin with one of a few bytes.
    if page in _ALPHABETS and page != "cp1251" and re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x88]", data):
        text = data.decode("utf-8", "surrogateescape")
        return text.translate(_STRAY_BYTES), "UTF-8 mixed with Windows Western (cp1252)"
    return data.decode(page, "replace"), f"{_NAMES[page]} ({page})"


def _plausibility(text: str, page: str) -> int:
    """How many of the bytes beyond ASCII look like writing."""
    score = 0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        at, character = match.start(), match[0]
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        beside = [c for c in before + after if c.isalpha()]
        in_latin_word = any(c.isascii() for c in beside)
        if page in _EVERYDAY:
            code, (first, last) = character.encode(page, "replace"), _EVERYDAY[page]
            everyday = len(code) == 2 and first <= code <= last and (page == "cp932" or code[1] > 0xA0)
            score += 4 * (everyday and bool(beside) and not in_latin_word)
        elif character in _SYMBOLS:
            score += 2 * (len(beside) < 2 or character in "·’\u00a0")
        elif character.lower() in _ALPHABETS[page] and beside and not (character.isupper() and before.islower()):
            score += 2 * (not in_latin_word) if page == "cp1251" else 1 + in_latin_word
    return score
