"""The files that a study refers to."""

import copy
import re
from pathlib import Path
from typing import Any

from designopt._study.program import program_table
from designopt._study.source import Source

PYTHON_FUNCTION = "python:"
"""Marks, in a stored study, a function that has no file."""

_IN_FILE = re.compile(r"(?P<file>.+\.py):(?P<name>\w+)", re.IGNORECASE)


def code_in_file(entry: object) -> tuple[str, str] | None:
    """The file and the function that "file.py:function" names."""
    found = _IN_FILE.fullmatch(entry.strip()) if isinstance(entry, str) else None
    return (found["file"], found["name"]) if found else None


def function_name(entry: object) -> str:
    """The name of the function, output or constraint that an entry stands for."""
    if callable(entry):
        return str(getattr(entry, "name", getattr(entry, "__name__", "function")))
    return str(entry).rpartition(":")[2].strip()


def locate(source: Source, file: str) -> Path:
    return (source.folder / file.replace("\\", "/")).resolve()


def code_entries(source: Source) -> list[object]:
    """Every place in a study that may name a user's function."""
    tables = [source.document.get(key) for key in ("objectives", "constraints")]
    return [source.document.get("model"), *(key for table in tables if isinstance(table, dict) for key in table)]


def catalog_file(source: Source) -> str | None:
    table = source.document.get("catalog")
    return table["file"] if isinstance(table, dict) and isinstance(table.get("file"), str) else None


def with_absolute_paths(source: Source) -> dict[str, Any]:
    def absolute(entry: Any) -> Any:
        found = code_in_file(entry)
        return f"{locate(source, found[0]).as_posix()}:{found[1]}" if found else entry

    document = copy.deepcopy(dict(source.document))
    for key, table in document.items():
        if key == "model":
            document[key] = program_table(source) or absolute(table)
        elif key in ("objectives", "constraints") and isinstance(table, dict):
            document[key] = {absolute(name): entry for name, entry in table.items()}
    if file := catalog_file(source):
        document["catalog"]["file"] = locate(source, file).as_posix()
    if isinstance(search := document.get("search"), dict):
        search |= {key: _located(source, search[key]) for key in search.keys() & {"start", "reuse", "learn"}}
    return document


def _located(source: Source, entry: Any) -> Any:
    """A path or a list of them; a start may also be a design."""
    if isinstance(entry, list):
        return [_located(source, part) for part in entry]
    return locate(source, entry).as_posix() if isinstance(entry, str) else entry
