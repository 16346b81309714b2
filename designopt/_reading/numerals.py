"""Numbers as they are written: decimal commas, grouped digits, fractions and powers of ten."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from designopt._errors import InputError
from designopt._limits import MAX_VALUE_LENGTH
from designopt._reading.words import INVISIBLE, shown

_VULGAR = "¼½¾⅐⅑⅒⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
_PLAIN: dict[int, str | None] = {
    **INVISIBLE,
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63"), "-"),
    **dict.fromkeys(map(ord, "\u2044\u2215"), "/"),
    **dict.fromkeys(map(ord, "’ʼ′"), "'"),
    **dict.fromkeys(map(ord, "”″"), '"'),
    **{ord(c): " " + unicodedata.normalize("NFKC", c).replace("\u2044", "/") for c in _VULGAR},
}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_NUMBER = re.compile(
    r"""(?P<sign>[+-]?)\ ?(?:
        (?:(?P<whole>[0-9]+)(?:\ |\ ?-\ ?))?(?P<over>[0-9]+)\ ?/\ ?(?P<under>[0-9]+)
        | (?P<digits>[.,]?[0-9]+(?:[.,'_][0-9]+|\ [0-9]{3}(?![0-9]))*(?:\.(?![.,]))?)
          (?:[eE](?P<power>[+-]?[0-9]+) | \ ?[x×·⋅*]\ ?10(?:\^|\*\*)(?P<tens>[+-]?[0-9]+))?
    )""",
    re.VERBOSE,
)
# Digits come in threes, or in India in twos before the last three.
_GROUPED = r"[0-9]*|[0-9]+(?:_[0-9]+)+|[1-9][0-9]{0,2}([ 'X])[0-9]{3}(?:\1[0-9]{3})*|[1-9][0-9]?(?:Y[0-9]{2})+Y[0-9]{3}"
_DECIMALS = r"[0-9]*|(?:[0-9]{3}[ _])+[0-9]{1,3}"
_FORMS = {
    ".": re.compile(rf"(?:{_GROUPED.replace('X', ',').replace('Y', ',')})(?:\.(?:{_DECIMALS}))?"),
    ",": re.compile(rf"(?:{_GROUPED.replace('X', '.').replace('Y', '_')})(?:,(?:{_DECIMALS}))?"),
}
_MAX_POWER = 400
_DIAMETER_SIGNS = "Øø⌀∅ΦφϕФ "


@dataclass(frozen=True)
class Numeral:
    """A written number, with its value for each decimal mark under which it is well formed, and the text after it."""

    written: str
    readings: dict[str, Fraction]
    unit: str

    @property
    def doubtful_mark(self) -> str | None:
        """The mark in 1,200 or 1.200, which may be a decimal mark or separate thousands."""
        if len(self.readings) == 1 or self.readings["."] == self.readings[","]:
            return None
        return "," if "," in self.written else "."

    @property
    def proven_mark(self) -> str | None:
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    def value(self, mark: str = ".") -> Fraction:
        """`mark` is the decimal mark, should the number itself leave that open."""
        return self.readings[self.proven_mark or mark]

    def ambiguity(self) -> str:
        small, large = (
            f"{float(reading):g} {self.unit}".strip() for reading in sorted(self.readings.values(), key=abs)
        )
        exact = f"{self.written.replace(',', '.')}0 {self.unit}".strip()
        decimal = small if self.written.endswith("0") or self.doubtful_mark == "," else exact
        return (
            f"{shown(f'{self.written} {self.unit}'.strip())} is ambiguous: the "
            f"{'comma' if self.doubtful_mark == ',' else 'point'} may separate thousands or be a decimal mark. "
            f"Write {large} or {decimal}."
        )


def plain(text: str) -> str:
    """Typographic signs, spaces and raised digits in their keyboard forms."""
    if not text.isascii():
        text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+", lambda raised: "^" + raised[0].translate(_RAISED), text.translate(_PLAIN))
    return " ".join(text.split())


def read_numeral(text: str) -> Numeral:
    clean = plain(text)
    if len(clean) > MAX_VALUE_LENGTH:
        raise InputError(f"{shown(text)} is longer than the limit of {MAX_VALUE_LENGTH} characters for a value.")
    clean = clean.lstrip(_DIAMETER_SIGNS)
    match = _NUMBER.match(clean)
    if match is None:
        raise InputError(f"{shown(text)} is not a number. Write a finite number, such as 18.5, before any unit.")
    rest = clean[match.end() :]
    unit = rest.strip()
    readings = _fraction(match) if match["over"] else _decimal(match, text)
    if not readings or re.match(r"[-+.,^*:_]|/ ?[0-9.,]|(?! 1 ?/ ?[^0-9 ]) ?[0-9]", rest) or unit[:1] in ("-", "+"):
        raise InputError(f"{shown(text)} is not one well-formed number. Write it as in 1200, 18.5, 18,5 or 1 1/2.")
    if rest.startswith("/") and match[0].endswith("1"):
        raise InputError(
            f"{shown(text)} is ambiguous: the 1 may belong to the number or to the unit. "
            f"Put a space between them, as in '20 1{unit}'."
        )
    if match["sign"] == "-":
        readings = {mark: -value for mark, value in readings.items()}
    return Numeral(match[0], readings, unit)


def _fraction(match: re.Match[str]) -> dict[str, Fraction]:
    over, under = int(match["over"]), int(match["under"])
    # In "1 200/3" and "1 100/300" the space may group digits.
    if under == 0 or (match["whole"] and (over >= under or len(match["over"]) > 2)):
        return {}
    return dict.fromkeys(".,", int(match["whole"] or 0) + Fraction(over, under))


def _decimal(match: re.Match[str], text: str) -> dict[str, Fraction]:
    digits, power = match["digits"], match["power"] or match["tens"]
    if abs(int(power or 0)) > _MAX_POWER:
        raise InputError(f"{shown(text)} is too large or too small to compute with. Check the exponent.")
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
    if power and len(marks) == 2:  # Nobody groups the thousands of 1,200E+03.
        marks = [mark for mark in marks if mark in digits] or marks
    return {
        mark: Fraction(Decimal(re.sub(f"[^0-9{mark}]", "", digits).replace(mark, ".") + f"e{power or 0}"))
        for mark in marks
    }
