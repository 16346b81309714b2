"""Finds the units that free text speaks of: a title, a footnote, a comment or the name of a sheet."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from designopt._reading.numerals import plain
from designopt._reading.symbols import SYMBOLS
from designopt._reading.unit_kinds import IMPERIAL, METRIC, SI, system_of
from designopt._reading.units import is_common_unit

FOOTNOTE_MARK = re.compile(r"[\s#]*(?:[*†‡¹²³]|\(?[0-9]\))")
_INCH_WORDS = (
    r"inch(?:es)?|inh|zoll(?:ma(?:ß|ss)e?|reihe|abmessungen|größen|serie)?|zöllig\w*"
    r"|pouces?|pollici|pulgadas?|polegadas?|calach|tum|дюйм\w*|英寸|英吋|インチ|인치"
)
# These mean a unit wherever they stand.
_PLAIN_WORDS = {
    _INCH_WORDS: "in",
    "millim[eè]t(?:er[ns]?|res?|ri)|мм|毫米": "mm",
    "[cz]entim[eè]t(?:er[ns]?|res?|ri)|см": "cm",
    "microns?|mi[ck]romet(?:er|re)[ns]?": "µm",
    "thou|mils": "thou",
    "pounds|lbs?": "lb",
    "ounces|oz": "oz",
    "imperial|customary|(?:english|us)(?:units|sizes)": IMPERIAL,
    "metric|metrisch\\w*|métriques?": METRIC,
    "siunits|sieinheiten|unitéssi": SI,
}
_PLAIN_SYMBOL = re.compile("[mcµμ]m|lbf|psi|ksi|kp|kgf?|kN|daN|[MG]Pa|rpm|Hz")
# These, and every other symbol, do so only where a unit is expected: after "in", in brackets, or alone.
_OTHER_WORDS = {
    "m[eè]t(?:er[ns]?|res?)": "m",
    "gramm?e?s?": "g",
    "kilogramm?e?s?|kilos": "kg",
    "newtons?": "N",
    "kilonewtons?": "kN",
    "radians?": "rad",
    "seconds?|sekunden": "s",
    "milliseconds?|millisekunden": "ms",
    "minutes?|minuten": "min",
    "hours?|stunden": "h",
    "joules?": "J",
    "(?-i:SI|MKS)": SI,
    "english|(?-i:US|USCS|IPS|FPS)": IMPERIAL,
}
TELLING_WORD = re.compile(
    rf"{_INCH_WORDS}|imperial|metri[cs]|\b(?:in|en|units?:|einheit:) \[?(?:in|[cmµ]?m|met(?:er|re)s?|lbf?)\b",
    re.IGNORECASE,
)
"""A quick test of whether a long column of text is worth a closer look."""

_CLAUSE_END = re.compile(r"[,;|](?![0-9])|\. | [-/] ")
_TOKEN = re.compile(
    r"[0-9]+(?:[.,/][0-9]+)*(?!/[^\W\d])|[(\[:=]|(?:1/)?[^\s()\[\]:=_*0-9-](?:[^\s()\[\]:=_*-]|-[1-3])*"
)
_SYSTEM_NAME = re.compile(r"\b(english|us|si)[ -](?=units|sizes|einheiten)|\b(unités) (?=si\b)", re.IGNORECASE)
_DECORATION = re.compile(r"""(?<![0-9])"(\w[^"]*)"|[!?±+~≈<>≤≥Øø⌀{}“„‘&]|'(?=[^\W\d])|(?<=[^\W\d])[']""")
_PER = re.compile(r"(?<=\w) (?:per|pro) (?=\w)")
_FRACTION_WORD = re.compile(r"(?:ten|hundred|thousand|million)(?:th)?s|(?:zehn|hunderts|tausends)tel|tausend")
SUBJECT = re.compile(
    r"dimensions?|dims?\.?|measure(?:ment)?s|lengths?|sizes|values|data|units?|forces?|loads?|rates?|mass(?:es)?|weights?"
    r"|speeds?|stress(?:es)?|ma(?:ß|ss)(?:e|angaben)|abmessungen|angaben|werte|längen?(?:ma(?:ß|ss)e)?|kräfte|gewichte"
    r"|(?:ma(?:ß|ss))?einheit(?:en)?|cotes|mesures|unités?",
    re.IGNORECASE,
)
_STATEMENT = re.compile(
    rf"""[^\w]*(?:(?:notes?|hinweis):\ ?)?(?P<all>(?:all|alle|toutes)\ (?:(?:the|other|les|linear)\ )?)?
        (?!(?:length|länge)\b)(?:{SUBJECT.pattern})(?:\ (?:are|is|sind|sont|given|shown|stated))*
        (?:\ (?:in|en)\ |\ ?[:=]\ ?|\ (?=[(\[]))[(\[]?[^\s()]+?[)\]]?(?:\ (?:unless|sofern|wenn\ nicht)\ .*)?\.?""",
    re.IGNORECASE | re.VERBOSE,
)
_FACTOR = re.compile(
    rf"(?:\b(?:{SUBJECT.pattern})|\bin [^\W\d]+) [x×·] ?(?:10+|0[.,]0*1)\b|\bin (?:thousands|tausend)\b", re.IGNORECASE
)
_EXCEPTION = re.compile(r"\b(?:except|but|only|not|außer|nur|sauf)\b", re.IGNORECASE)
_READ_LENGTH = 2000


class Mention(NamedTuple):
    """`unit` may also be the name of a system of units.

    `general`: the text says that the table is in this unit, as in "All dimensions in inches".
    `sized`: it follows a number, as in "for 1/2 inch rods", and so says little about the table.
    `scaled`: the table is in a part or a multiple of it, as in "in 1/100 mm". "Values x 1000" has no `unit`.
    """

    unit: str
    general: bool = False
    sized: bool = False
    scaled: bool = False


def mentions(text: str) -> list[Mention]:
    marked = FOOTNOTE_MARK.match(text)
    text = plain(text[marked.end() if marked else 0 :][:_READ_LENGTH])
    text = re.sub("英寸|英吋|インチ|인치", " inch ", text)  # These scripts have no spaces between words.
    text = _DECORATION.sub(lambda found: f" {found[1] or ''} ", text)
    text = re.sub(r"(?i)\b(units?|einheit)(?:, | (?=\S+$))", r"\1: ", _SYSTEM_NAME.sub(r"\1\2", _PER.sub("/", text)))
    clauses = [plain(clause) for clause in _CLAUSE_END.split(text) if clause.strip()]
    only_units = all(unit_named(clause) for clause in clauses)
    found = [Mention("", scaled=True)] if _FACTOR.search(text) else []
    for at, clause in enumerate(clauses):
        if (unit := unit_named(clause)) and (only_units or (len(clause) > 1 and clause not in ("US", "English"))):
            found.append(Mention(unit))
            continue
        statement = _STATEMENT.fullmatch(clause)
        # Without "all", an asterisk or an earlier clause may tie the statement to some rows.
        general = bool(statement and (statement["all"] or not (at or marked)) and not _EXCEPTION.search(text))
        found += [mention._replace(general=general and not mention.sized) for mention in _in_clause(clause)]
    return found


def unit_named(word: str) -> str:
    """The unit that a word stands for where one is expected, or else no text."""
    word = word.strip("()[]. ")
    for spellings, unit in (_PLAIN_WORDS | _OTHER_WORDS).items():
        if re.fullmatch(spellings, word, re.IGNORECASE):
            return unit
    over, slash, under = word.partition("/")
    if slash and "/" not in under and not is_common_unit(word) and unit_named(over) and unit_named(under):
        return f"{unit_named(over)}/{unit_named(under)}"
    # In another letter case, M, G and Dm are more often a size, a series or a symbol than a unit.
    is_spelt = word in SYMBOLS or len(word) > 2 or word.lower() in ("mm", "cm", "in", "kg", "kn", "hz", "1/s")
    return word if is_spelt and " " not in word and is_common_unit(word) else ""


def _in_clause(clause: str) -> Iterator[Mention]:
    tokens = _TOKEN.findall(clause)
    for at, token in enumerate(tokens):
        before = [word.lower() for word in tokens[max(at - 4, 0) : at] if word.lower() not in ("of", "a", "an")]
        *_, second, last = "", "", *before
        after = tokens[at + 1] if at + 1 < len(tokens) else ""
        if not (unit := unit_named(token)):
            # In "mm/inch" each half may be meant.
            yield from (Mention(unit_named(half)) for half in token.split("/") if _is_plain(half))
        elif token == "in" and after[:1].isalnum() and last != "in":
            continue
        elif second == "in" and (last[:1].isdigit() or _FRACTION_WORD.fullmatch(last)):
            yield Mention(unit, scaled=True)
        elif last[:1].isdigit() and not _is_year(last) and unit not in (IMPERIAL, METRIC, SI):
            yield from [Mention(unit, sized=True)] if system_of(unit) == IMPERIAL else []
        elif unit in (IMPERIAL, SI) and not _is_plain(token):  # As in "made in US".
            yield from [Mention(unit)] if any(SUBJECT.fullmatch(word) for word in before) else []
        elif _is_plain(token) or (last in ("in", "en", "(", "[", ":", "=") and (last, token) != ("(", "s")):
            halves = token.split("/")
            either = len(halves) == 2 and {system_of(unit_named(half)) for half in halves} == {IMPERIAL, METRIC}
            yield from (Mention(unit_named(half)) for half in halves) if either else [Mention(unit)]


def _is_plain(token: str) -> bool:
    word = token.strip(".")
    if _PLAIN_SYMBOL.fullmatch(word) or ("/" in word and unit_named(word)):
        return True
    return any(re.fullmatch(spellings, word, re.IGNORECASE) for spellings in _PLAIN_WORDS)


def _is_year(token: str) -> bool:
    return bool(re.fullmatch(r"(?:19|20)[0-9]{2}", token))
