"""A user's Python file, with the modules beside it that it imports: read once, then run here or on a worker."""

import contextlib
import hashlib
import sys
import types
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from designopt._errors import DesignoptError, InputError, suggest
from designopt._study.failure_text import describe_error as describe_error
from designopt._study.script_import import PACKAGE_FILE, Snapshot
from designopt._study.script_text import imported_names, imports_relatively, meaning_digest


@dataclass(frozen=True, eq=False)
class Script:
    """`files` holds the content of the file and its helpers, by path relative to its folder."""

    path: Path
    files: dict[str, bytes]

    def __reduce__(self) -> tuple[Any, ...]:
        # A path of Windows cannot be unpickled on Linux.
        return _unpickled, (self.path.as_posix(), self.files)

    @cached_property
    def digests(self) -> dict[str, str]:
        """Of what the files do, so that a changed comment is no change."""
        return {name: meaning_digest(content) for name, content in self.files.items()}

    @property
    def byte_digests(self) -> dict[str, str]:
        """As results of the first release hold them."""
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def helpers(self) -> set[str]:
        """The top-level modules among the files."""
        return {name.partition("/")[0].removesuffix(".py") for name in self.files if name != self.path.name}

    @cached_property
    def imports_late(self) -> bool:
        """Whether a function imports a helper when it is called."""
        return any(imported_names(content, late=True) & self.helpers for content in self.files.values())


@dataclass(frozen=True, eq=False)
class Reference:
    """What "file.py:name" stands for."""

    script: Script
    name: str
    target: Any


@dataclass
class Loader:
    """Runs each file once. A `resident` loader leaves the file's folder importable, which suits a worker process."""

    resident: bool = False
    references: list[Reference] = field(default_factory=list)
    _loaded: dict[Path, tuple[Script, types.ModuleType]] = field(default_factory=dict)

    def load(self, path: Path, name: str, script: Script | None = None) -> Any:
        if path not in self._loaded:
            script = script or read_script(path)
            self._loaded[path] = script, _run(script, self.resident)
        script, module = self._loaded[path]
        target = getattr(module, name, None)
        if not callable(target):
            functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
            raise InputError(f"{path} has no function '{name}'. {suggest(name, functions)}")
        self.references.append(Reference(script, name, target))
        return target


def read_script(path: Path) -> Script:
    if not path.is_file():
        raise InputError(f"there is no file {path}. The path is taken from the study's folder.")
    files: dict[str, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        name = file.relative_to(path.parent).as_posix()
        if name not in files:
            try:
                files[name] = file.read_bytes()
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}.") from None
            if file == path and _is_package(path, files[name]):
                waiting += path.parent.rglob("*.py")
            for module in imported_names(files[name]):
                waiting += [*path.parent.glob(f"{module}.py"), *path.parent.glob(f"{module}/**/*.py")]
    return Script(path, files)


def _unpickled(path: str, files: dict[str, bytes]) -> Script:
    return Script(Path(path), files)


def _is_package(path: Path, source: bytes) -> bool:
    """Whether the file's whole folder belongs to it, as that of a machine does."""
    return path.name == PACKAGE_FILE or imports_relatively(source)


def _run(script: Script, resident: bool) -> types.ModuleType:
    snapshot = Snapshot(script.path.parent, script.files)
    path = snapshot.folder / script.path.name
    module = _new_module(script, path)
    try:
        with snapshot.importable(script.helpers, for_good=resident), contextlib.redirect_stdout(sys.stderr):
            exec(snapshot.code(path), vars(module))
    except DesignoptError as error:
        raise InputError(f"{script.path}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{script.path} fails when it is imported: {describe_error(error)}") from error
    return module


def _new_module(script: Script, path: Path) -> types.ModuleType:
    """Named after its content, so that a worker gives it the same name, and another version never stands in."""
    name = f"_designopt_script_{hashlib.sha256(repr(sorted(script.byte_digests.items())).encode()).hexdigest()[:16]}"
    for earlier in [key for key in sys.modules if key.startswith(f"{name}.")]:
        del sys.modules[earlier]
    module = sys.modules[name] = types.ModuleType(name)
    if _is_package(path, script.files[path.name]):
        module.__package__, module.__path__ = name, [str(path.parent)]
    module.__file__ = str(path)
    return module
