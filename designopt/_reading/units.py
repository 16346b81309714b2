"""Unit expressions and exact conversion between them."""

import functools
import re
from dataclasses import dataclass
from fractions import Fraction

from designopt._errors import InputError
from designopt._limits import MAX_UNIT_LENGTH
from designopt._reading import symbols
from designopt._reading.numerals import plain
from designopt._reading.symbols import GRAVITY, SECOND, SYMBOLS, TURN, ZERO_POINTS, Scale
from designopt._reading.words import shown

Terms = list[tuple[str, int]]

_TOKEN = re.compile(
    r"""(?P<times>[ *·⋅×.-]*)(?P<divide>/\ ?)?
        (?P<item>[()]|1(?=\ ?/)|°?[^\W\d]+(?:2O)?|[%‰°"€$£℃℉])
        (?:\ ?(?:\^|\*\*)\ ?(?:(?P<power>[+-]?[1-9])|\((?P<enclosed>[+-]?[1-9])\))|(?P<suffix>-?[1-9]))?""",
    re.VERBOSE,
)
_RUN_TOGETHER = re.compile(r"(kN|daN|N|kp|Mp|kgf|kg)(mm|cm|m|s)|(lbf)(in|ft)|(in|ft)(lbf)")
_MAX_POWER = 12
_COUNT = re.compile(
    r"pcs?|pces?|pi[eè]ces?|st(?:k|ck|ück|ueck)?|ea|each|qty|no|nr|#|count|number|anz(?:ahl)?|turns", re.I
)
RATES = {(TURN / SECOND).dimension, (SECOND**-1).dimension}


@dataclass(frozen=True)
class Conversion:
    factor: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)

    def __call__(self, number: Fraction) -> float:
        exact = number * self.factor + self.offset if self.offset or self.factor != 1 else number
        try:
            result = float(exact)
        except OverflowError:
            raise InputError("the number is too large to compute with. Check its exponent and unit.") from None
        if exact and not result:
            raise InputError("the number is too small to compute with. Write 0, or check its exponent and unit.")
        return result


def convert(number: Fraction, unit: str, target: str, *, difference: bool = False) -> float:
    """The float nearest to `number` of `unit` in `target`. A `difference` of temperatures has no offset."""
    return conversion(unit, target, difference)(number)


def is_common_unit(text: str) -> bool:
    """Whether a word that could be anything is one of the everyday units."""
    try:
        terms = terms_of(text)
    except InputError:
        return False
    return bool(terms) and all(symbol in SYMBOLS for symbol, _ in terms)


def is_count(text: str) -> bool:
    """Whether a word in a unit's place only says that things are counted, as "pcs." does."""
    return bool(_COUNT.fullmatch(text.strip().removesuffix(".")))


@functools.lru_cache(maxsize=1024)
def conversion(unit: str, target: str, difference: bool = False) -> Conversion:
    if plain(unit) == plain(target) or (not target and is_count(unit)):
        return Conversion()
    given, wanted = terms_of(unit), terms_of(target)
    _refuse_unknown(given, wanted)
    source, goal = scale_of(given), scale_of(wanted)
    if given == [("mPa", 1)]:
        raise InputError("the unit 'mPa' is a thousandth of a pascal. Write MPa, or Pa if it is that small.")
    if given == [("g", 1)] and goal.dimension == GRAVITY.dimension:
        source = GRAVITY
    if {source.dimension, goal.dimension} == RATES:
        return Conversion(_rate_factor(source, goal, unit, target))
    if source.dimension != goal.dimension:
        raise InputError(_mismatch(source, goal, unit, target))
    offset = Fraction(0) if difference else (_zero_point(given) - _zero_point(wanted)) / goal.factor
    return Conversion(source.factor / goal.factor, offset)


def _rate_factor(source: Scale, goal: Scale, unit: str, target: str) -> Fraction:
    """Between a rate that names turns or radians and one that does not: 1/min counts turns, 1/s may count either."""
    per_second = SECOND**-1
    if goal == per_second and source == SYMBOLS["rad"] / SECOND:
        return Fraction(1)
    if goal == per_second:
        raise InputError(f"{shown(unit)} is ambiguous for a rate in {target}, by a factor of 2π. Give it in {target}.")
    if source == per_second and not target.lower().endswith("hz"):
        raise InputError(f"{shown(unit)} is ambiguous for a speed of rotation. Write Hz or rpm for turns, or rad/s.")
    return source.factor / goal.factor


def _mismatch(source: Scale, goal: Scale, unit: str, target: str) -> str:
    if not target:
        return f"the unit {shown(unit)} does not fit a pure number. Leave it out."
    cure = f"Give the value in {target} or another unit of that kind."
    if (source * GRAVITY).dimension == goal.dimension:
        cure = "A mass is not a force: write kp or kgf for kg, and lbf for lb."
    elif (goal * GRAVITY).dimension == source.dimension:
        cure = "A force is not a mass: write kg for kp, and lb for lbf."
    return f"the unit {shown(unit)} does not convert to {target}. {cure}"


def _zero_point(terms: Terms) -> Fraction:
    alone = len(terms) == 1 and terms[0][1] == 1
    return ZERO_POINTS.get(terms[0][0], Fraction(0)) if alone else Fraction(0)


def _refuse_unknown(given: Terms, wanted: Terms) -> None:
    for symbol, _ in given:
        if symbol not in dict(wanted) and symbols.look_up(symbol) is None:
            raise InputError(f"the unit {shown(symbol)} is unknown. Check its spelling and letter case.")


def scale_of(terms: Terms) -> Scale:
    """A symbol that only a user's model knows is a dimension of its own."""
    scale = Scale()
    for symbol, power in terms:
        scale *= (symbols.look_up(symbol) or symbols.base(symbol)) ** power
    return scale


def terms_of(unit: str) -> Terms:
    """The symbols of an expression with their powers. Nothing in it is evaluated, so nothing in it can be slow."""
    if len(unit) > MAX_UNIT_LENGTH:
        raise InputError(f"the unit {shown(unit)} is longer than the limit of {MAX_UNIT_LENGTH} characters.")
    malformed = InputError(f"{shown(unit)} is not a unit. Write it as in mm, N/mm^2 or 1/min.")
    text = re.sub(r" (?:per|pro) ", "/", plain(unit)).replace("''", '"').replace("º", "°").removesuffix(".")
    text = re.sub(r"° (?=[CF]\b)", "°", text).replace(" )", ")")
    groups: list[tuple[Terms, int]] = [([], 1)]
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None or (position == 0 and token["times"]) or "**" in token["times"]:
            raise malformed
        position = token.end()
        sign = -1 if token["divide"] else 1
        power = int(token["power"] or token["enclosed"] or token["suffix"] or 1)
        if token["item"] == "(" and token[0].endswith("("):
            groups.append(([], sign))
        elif token["item"] == ")" and len(groups) > 1 and sign == 1:
            inner, sign = groups.pop()
            groups[-1][0].extend((symbol, own * power * sign) for symbol, own in inner)
        elif token["item"] in "()":
            raise malformed
        elif token["item"] != "1":
            together = _RUN_TOGETHER.fullmatch(token["item"])
            *first, last = filter(None, together.groups()) if together else [symbols.spelling(token["item"])]
            groups[-1][0].extend([*((symbol, sign) for symbol in first), (last, power * sign)])
    terms = groups[0][0]
    if len(groups) > 1 or (text and not terms) or any(abs(power) > _MAX_POWER for _, power in terms):
        raise malformed
    return terms
