"""Names, choices and yes-or-no answers as people type them."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from designopt._errors import InputError

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\u00ad"))
_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2015\u2212]+")
_LISTED_LINES = 3
_GRADE_NUMBER = re.compile(r"([0-9]+)[.,]([0-9]*?)0*")
_LIKENESS = 0.75  # Two swapped letters in a word of four.
_LISTED_CHOICES = 40
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1", "1.0", "1,0", "wahr", "ja", "j", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0", "0.0", "0,0", "falsch", "nein", "faux", "non"), False),
}


def shown(raw: object) -> str:
    """A value as a message quotes it: short, and with nothing that a terminal would act on."""
    huge = isinstance(raw, int) and raw.bit_length() > 1000
    text = "a huge number" if huge else str(raw)
    short = text if len(text) <= 60 else text[:57] + "..."
    return "'" + "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in short) + "'"


def listed_lines(lines: Sequence[int]) -> str:
    """The first few of a file's lines, for a message."""
    more = ", ..." if len(lines) > _LISTED_LINES else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_LISTED_LINES]))}{more}"


def squeezed(name: str) -> str:
    """A name without its spaces, underscores and hyphens."""
    return _SEPARATORS.sub("", unicodedata.normalize("NFKC", name.translate(INVISIBLE)))


def folded(name: str) -> str:
    """What is left of a name when letter case is ignored too."""
    return squeezed(name).casefold()


def read_flag(text: str) -> bool:
    flag = _FLAGS.get(text.translate(INVISIBLE).strip().casefold())
    if flag is None:
        raise InputError(f"{shown(text)} is neither true nor false. Write true or false.")
    return flag


def read_choice(text: str, choices: Sequence[str], aliases: Mapping[str, str]) -> str:
    """The choice that `text` or its alias names. With no choices, any text will do."""
    text = text.strip()
    own = {choice: choice for choice in choices}
    for key, spellings in itertools.product((str, folded, _as_number), (aliases, own)):
        meant = {choice for spelling, choice in spellings.items() if key(spelling) == key(text)}
        if len(meant) == 1:
            return meant.pop()
    if not choices:
        return text
    raise InputError(f"{shown(text)} is not one of the choices. {_cure(text, [*choices, *aliases], choices)}")


def _as_number(text: str) -> str:
    """A spreadsheet or TOML keeps the steel 1.4310 as 1.431, and a German CSV file as 1,431."""
    number = _GRADE_NUMBER.fullmatch(text)
    return f"{number[1]}.{number[2]}".removesuffix(".") if number else text


def _cure(text: str, spellings: Iterable[str], choices: Sequence[str]) -> str:
    meant = [spelling for spelling in spellings if _is_slip(_words(text), _words(spelling))]
    if meant:
        return f"Did you mean '{meant[0]}'?"
    return f"Choose from: {', '.join(choices[:_LISTED_CHOICES])}{', ...' if len(choices) > _LISTED_CHOICES else ''}."


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text[:100].casefold())


def _is_slip(typed: list[str], known: list[str]) -> bool:
    """Only ordinary words can be misspelt. A name with another number, code or word is that of another thing."""
    return len(typed) == len(known) and all(
        one == other
        or (
            _is_ordinary(one)
            and _is_ordinary(other)
            and one[0] == other[0]
            and difflib.SequenceMatcher(None, one, other).ratio() >= _LIKENESS
        )
        for one, other in zip(typed, known, strict=True)
    )


def _is_ordinary(word: str) -> bool:
    """Codes such as SiCrV have few vowels."""
    return word.isalpha() and len(word) > 2 and 5 * len(re.findall("[aeiouyäöüé]", word)) >= len(word)
