"""Writes a design's inputs into the text of a program's input file."""

import functools
import math
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from designopt._errors import InputError, ModelError, suggest
from designopt._study.failure_text import ProgramFailed

if TYPE_CHECKING:
    import jinja2

_WIDEST_NUMBER = 20
"""CalculiX and Abaqus cut a longer field, so that 1.2345678901234568e-05 loses its exponent."""
_MATHEMATICS = ["pi", "sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "radians", "degrees"]
_JINJA_FILE = "<template>"


@dataclass(frozen=True)
class InputTemplate:
    name: str
    text: str

    def check(self) -> None:
        from jinja2 import TemplateSyntaxError

        if not self.text.strip():
            raise InputError(f"{self.name} is empty. Save the program's input file under that name.")
        try:
            _environment().parse(self.text)
        except TemplateSyntaxError as error:
            raise InputError(self._slip(error.lineno, str(error.message))) from None
        except RecursionError:
            raise InputError(f"{self.name} is nested too deeply. Write it more simply.") from None

    def render(self, inputs: Mapping[str, Any]) -> str:
        import jinja2

        try:
            return _compiled(self.text).render(inputs)
        except jinja2.TemplateSyntaxError as error:
            raise ModelError(self._slip(error.lineno, str(error.message))) from None
        except jinja2.UndefinedError as error:
            word = str(error).partition("'")[2].partition("'")[0]
            cure = f"Give it under [fixed] or [variables]. {suggest(word, inputs)}"
            raise ModelError(f"{self.name}, line {_line(error)}: {error}. {cure}") from None
        except (jinja2.TemplateError, TypeError) as error:
            raise ModelError(self._slip(_line(error), str(error))) from None
        except (ArithmeticError, ValueError) as error:
            raise ProgramFailed(f"{self.name}, line {_line(error)}: {error}") from None

    def _slip(self, line: int, message: str) -> str:
        return f"{self.name}, line {line}: {message.rstrip('.')}. Mend the template; it is written in Jinja."


@functools.cache
def _environment() -> "jinja2.Environment":
    from jinja2 import StrictUndefined
    from jinja2.sandbox import ImmutableSandboxedEnvironment

    environment = ImmutableSandboxedEnvironment(
        undefined=StrictUndefined, keep_trailing_newline=True, finalize=_written
    )
    environment.globals |= {name: getattr(math, name) for name in _MATHEMATICS}
    return environment


@functools.lru_cache(maxsize=64)
def _compiled(text: str) -> "jinja2.Template":
    return _environment().from_string(text)


def _written(value: object) -> object:
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"a formula gives {value}")
    if not isinstance(value, float):
        return value
    forms = [repr(value), *(f"{value:.{decimals}e}" for decimals in (14, 13, 12))]
    return next(form for form in forms if len(form) <= _WIDEST_NUMBER)


def _line(error: Exception) -> int:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == _JINJA_FILE]
    return (frames[-1].lineno if frames else None) or 1
