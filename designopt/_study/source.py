"""Where a study comes from: a file, a built-in name or a dict."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from designopt._errors import InputError, suggest
from designopt._limits import MAX_STUDY_BYTES
from designopt._reading.text import read_text
from designopt._study.registry import model_names

StudyLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_TYPOGRAPHIC_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")


@dataclass(frozen=True)
class Source:
    """An unchecked study. Relative paths in `document` start at `folder`."""

    name: str
    label: str
    folder: Path
    document: Mapping[str, Any]


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where bad input was found."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def built_in_studies() -> dict[str, Path]:
    folder = Path(str(resources.files("designopt.studies")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def study_path(study: str | os.PathLike[str]) -> Path:
    path, built_in = Path(study).expanduser(), built_in_studies()
    if str(study) in built_in and not os.path.isfile(path):
        return built_in[str(study)]
    if not os.path.exists(path):
        beside = [str(file) for file in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
        raise InputError(
            f"there is no study file or built-in study '{study}'. {suggest(str(study), [*built_in, *beside])}"
        )
    return path


def open_source(study: StudyLike) -> Source:
    if isinstance(study, Mapping):
        model = study.get("model")
        name = model if isinstance(model, str) else getattr(model, "name", getattr(model, "__name__", "study"))
        return Source(str(name), "the study", Path.cwd(), study)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path, a built-in name or a dict, not {type(study).__name__}.")
    if study in model_names() and study not in built_in_studies() and not os.path.isfile(study):
        return Source(str(study), str(study), Path.cwd(), {"model": study})
    path = study_path(study)
    document = parse_study(read_text(path, MAX_STUDY_BYTES), str(study))
    return Source(path.stem, str(study), path.absolute().parent, document)


def parse_study(text: str, label: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if _TYPOGRAPHIC_SPACES.search(text):
            return parse_study(_TYPOGRAPHIC_SPACES.sub(" ", text), label)
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place.group(1)) - 1].strip()[:120] if place else ""
        raise InputError(f"{label} is not valid TOML: {error}{f': {line}' if line else ''}. {_cure(line)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{label} is nested too deeply or holds an endless number; it is not a study.") from None


def _cure(line: str) -> str:
    if re.search("[“”„‘’]", line):
        return 'Replace the typographic quotes with plain ones (").'
    if not line.partition("=")[0].isascii():
        return 'Put a name with accents or symbols in quotes: "Länge" = ...'
    if "\\" in line:
        return "Write a path with forward slashes, or in single quotes."
    if re.search(r"=\s*-?\d+,\d", line):
        return 'Write a bare number with a decimal point, or put the value in quotes: "0,2".'
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in lower case."
    return 'Each entry stands once, as name = value; text and values with a unit go in quotes: length = "18 mm".'
