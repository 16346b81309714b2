"""The files that a program needs: read once, when the study is."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

from designopt._errors import InputError
from designopt._reading.text import decode
from designopt._study.failure_text import LOG_FILE
from designopt._study.program.outputs import OUTPUTS_FILE
from designopt._study.program.templates import InputTemplate
from designopt._study.script_text import meaning_digest
from designopt._study.scripts import Script, read_script
from designopt._study.source import at

INPUTS_FILE = "inputs.json"

_MOST_BYTES = 50_000_000
"""Of a file that is copied for each design, and sent with each task to a cluster."""
_SCRIPT_SUFFIXES = {".py", ".sh", ".bat", ".cmd", ".ps1", ".m", ".jl", ".r", ".pl", ".js", ".tcl", ".lua"}
_OUR_FILES = (INPUTS_FILE, LOG_FILE, OUTPUTS_FILE)


class ProgramFiles:
    """`templates` and `copies` go by their names in a design's folder, `scripts` by their place in the `command`."""

    def __init__(
        self,
        folder: Path,
        command: Sequence[str],
        templates: Mapping[str, str],
        copies: Iterable[str],
        results: set[str],
    ) -> None:
        self.command = list(command)
        self.scripts: dict[int, Script] = {}
        self.digests: dict[str, str] = {}
        self.sources: list[str] = []
        """The paths of all that was read."""
        with at("templates"):
            self.templates = {_own_name(name): self._template(_path(folder, file)) for name, file in templates.items()}
        with at("files"):
            self.copies = {_own_name(name): self._read(_path(folder, name)) for name in copies}
        in_folder = {PurePosixPath(name) for name in (*self.templates, *self.copies, *results, *_OUR_FILES)}
        with at("command"):
            for index, word in enumerate(command):
                if PurePosixPath(word) not in in_folder and os.path.isfile(path := _path(folder, word)):
                    self._take(index, path)
        for group in (self.copies, *(script.files for script in self.scripts.values())):
            self.digests |= {f"file {name}": file_digest(name, content) for name, content in group.items()}
        for name, template in self.templates.items():
            self.digests[f"template for {name}"] = file_digest("", template.text.encode())

    def _take(self, index: int, path: Path) -> None:
        """A word of the command that names a file. The command runs elsewhere, and would not find it."""
        word = self.command[index]
        if path.suffix.lower() in _SCRIPT_SUFFIXES:
            script = read_script(path) if path.suffix == ".py" else Script(path, {path.name: self._read(path)})
            self.scripts[index] = script
            self.sources += [(path.parent / name).as_posix() for name in script.files]
        elif os.path.isabs(word):
            return
        elif index:
            self.copies[_own_name(word)] = self._read(path)
        else:
            self.command[0] = path.as_posix()
            self.sources.append(path.as_posix())
            with path.open("rb") as file:
                self.digests[f"file {path.name}"] = hashlib.file_digest(file, "sha256").hexdigest()

    def _template(self, path: Path) -> InputTemplate:
        template = InputTemplate(path.name, decode(self._read(path), str(path))[0])
        template.check()
        return template

    def _read(self, path: Path) -> bytes:
        if not os.path.isfile(path):
            raise InputError(f"there is no file {path}. The path is taken from the study's folder.")
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(
                f"{path} is over {_MOST_BYTES // 10**6} MB, too large to copy for each design. "
                "Give the program its full path."
            )
        self.sources.append(path.as_posix())
        try:
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from None


def file_digest(name: str, content: bytes) -> str:
    return meaning_digest(content) if name.endswith(".py") else hashlib.sha256(content).hexdigest()


def inside_name(name: str) -> str:
    path = PureWindowsPath(name)
    if path.anchor or ".." in path.parts or not path.parts or "\0" in name:
        raise InputError(
            f"{name!r} would lie outside the design's folder. Use a plain name, such as job.inp. "
            "In the command, a file elsewhere needs its full path."
        )
    return path.as_posix()


def _own_name(name: str) -> str:
    if (inside := inside_name(name)) in _OUR_FILES:
        raise InputError(f"designopt itself uses {name} in the design's folder. Choose another name.")
    return inside


def _path(folder: Path, name: str) -> Path:
    """Links stay as they are: the Python of a virtual environment is one."""
    return Path(os.path.abspath(folder / name.replace("\\", "/")))
