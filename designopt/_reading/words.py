"""Names, choices and yes-or-no answers as people type them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from designopt._errors import InputError, suggest

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\u00ad"))
_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2015\u2212]+")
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
    if text in aliases:
        text = aliases[text]
    elif text not in choices:
        meant = {choice for alias, choice in aliases.items() if folded(alias) == folded(text)}
        text = meant.pop() if len(meant) == 1 else text
    if not choices or text in choices:
        return text
    matches = [choice for choice in choices if folded(choice) == folded(text)]
    if len(matches) != 1:
        raise InputError(f"{shown(text)} is not one of the choices. {suggest(text, choices)}")
    return matches[0]
