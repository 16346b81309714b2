"""A user's Python file, with the modules beside it that it imports: read once, then run here or on a worker."""

import ast
import atexit
import contextlib
import hashlib
import importlib
import shutil
import sys
import tempfile
import traceback
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from designopt._errors import DesignoptError, InputError, suggest

_PACKAGE_FILE = "__init__.py"


@dataclass(frozen=True, eq=False)
class Script:
    """`files` holds the content of the file and its helpers, by path relative to its folder."""

    path: Path
    files: dict[str, bytes]

    @property
    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}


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
            script = script or _read(path)
            self._loaded[path] = script, _run(script, self.resident)
        script, module = self._loaded[path]
        target = getattr(module, name, None)
        if not callable(target):
            functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
            raise InputError(f"{path} has no function '{name}'. {suggest(name, functions)}")
        self.references.append(Reference(script, name, target))
        return target


def describe_error(error: BaseException) -> str:
    """An exception from users' code on one line, with the place in their code that raised it."""
    ours = str(Path(__file__).parents[1])
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)]
    theirs = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:500]}{place}"


def _read(path: Path) -> Script:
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
            for module in _imported_names(files[name]):
                waiting += [*path.parent.glob(f"{module}.py"), *path.parent.glob(f"{module}/**/*.py")]
    return Script(path, files)


def _nodes(source: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []


def _is_package(path: Path, source: bytes) -> bool:
    """Whether the file's whole folder belongs to it, as that of a machine does."""
    return path.name == _PACKAGE_FILE or any(isinstance(node, ast.ImportFrom) and node.level for node in _nodes(source))


def _imported_names(source: bytes) -> set[str]:
    nodes = _nodes(source)
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"designopt"}


def _run(script: Script, resident: bool) -> types.ModuleType:
    path = _on_disk(script)
    module = _new_module(script, path)
    try:
        with _importable(script, path.parent, resident), contextlib.redirect_stdout(sys.stderr):
            exec(compile(script.files[path.name], str(path), "exec", dont_inherit=True), vars(module))
    except DesignoptError as error:
        raise InputError(f"{script.path}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{script.path} fails when it is imported: {describe_error(error)}") from error
    return module


def _new_module(script: Script, path: Path) -> types.ModuleType:
    """Named after its content, so that a worker gives it the same name, and another version never stands in."""
    name = f"_designopt_script_{hashlib.sha256(repr(sorted(script.digests.items())).encode()).hexdigest()[:16]}"
    for earlier in [key for key in sys.modules if key.startswith(f"{name}.")]:
        del sys.modules[earlier]
    module = sys.modules[name] = types.ModuleType(name)
    if _is_package(path, script.files[path.name]):
        module.__package__, module.__path__ = name, [str(path.parent)]
    module.__file__ = str(path)
    return module


def _on_disk(script: Script) -> Path:
    """The file itself if it is here and unchanged; else a copy, as on a cluster's worker."""
    with contextlib.suppress(OSError):
        if all((script.path.parent / name).read_bytes() == content for name, content in script.files.items()):
            return script.path
    folder = Path(tempfile.mkdtemp(prefix="designopt-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in script.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / script.path.name


@contextlib.contextmanager
def _importable(script: Script, folder: Path, resident: bool) -> Iterator[None]:
    """Helpers are imported afresh: a cached module of the same name may be an older version, or another study's."""
    helpers = {name.partition("/")[0].removesuffix(".py") for name in script.files if name != script.path.name}

    def evict() -> dict[str, types.ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in helpers}

    earlier, no_bytecode = evict(), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    # Cached bytecode misses an edit within the same second.
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        if not resident:
            sys.path.remove(str(folder))
            sys.dont_write_bytecode = no_bytecode
            evict()
            sys.modules.update(earlier)
