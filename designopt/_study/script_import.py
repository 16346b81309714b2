"""Imports users' files as they were when the study was read, under the paths that they have."""

import atexit
import contextlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import shutil
import sys
import tempfile
import types
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

PACKAGE_FILE = "__init__.py"


class Snapshot(importlib.abc.MetaPathFinder):
    """`files` by their paths relative to `folder`. Where that is not there, as on a cluster, a copy stands in."""

    def __init__(self, folder: Path, files: Mapping[str, bytes]) -> None:
        self._files = files
        self.folder = folder if folder.is_absolute() and folder.is_dir() else self._copy

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: object = None
    ) -> importlib.machinery.ModuleSpec | None:
        name = fullname.rpartition(".")[2]
        if path is None and name in sys.stdlib_module_names:
            return None
        for folder in map(Path, [self.folder] if path is None else path):
            for file in (folder / name / PACKAGE_FILE, folder / f"{name}.py"):
                if file.is_relative_to(self.folder) and file.relative_to(self.folder).as_posix() in self._files:
                    inside = [str(file.parent)] if file.name == PACKAGE_FILE else None
                    return importlib.util.spec_from_file_location(
                        fullname, file, loader=_SnapshotLoader(fullname, file, self), submodule_search_locations=inside
                    )
        return None

    def code(self, file: Path) -> types.CodeType:
        name = file.relative_to(self.folder).as_posix()
        # Tracebacks and numba's cache go by the code's own file, which must therefore hold this very text.
        shown = file if _holds(file, self._files[name]) else self._copy / name
        return compile(self._files[name], str(shown), "exec", dont_inherit=True)

    @contextlib.contextmanager
    def importable(self, helpers: set[str], *, for_good: bool) -> Iterator[None]:
        """`helpers` are imported afresh: a cached module of that name may be an older version, or another study's."""

        def evict() -> dict[str, types.ModuleType]:
            return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in helpers}

        earlier, no_bytecode = evict(), sys.dont_write_bytecode
        sys.path.insert(0, str(self.folder))
        sys.meta_path.insert(0, self)
        # For modules that are imported by a computed name: cached bytecode misses an edit within the same second.
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            if not for_good:
                sys.path.remove(str(self.folder))
                sys.meta_path.remove(self)
                sys.dont_write_bytecode = no_bytecode
                evict()
                sys.modules.update(earlier)

    @cached_property
    def _copy(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="designopt-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in self._files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder


class _SnapshotLoader(importlib.machinery.SourceFileLoader):
    def __init__(self, fullname: str, file: Path, snapshot: Snapshot) -> None:
        super().__init__(fullname, str(file))
        self._snapshot = snapshot

    def get_code(self, fullname: str) -> types.CodeType:
        return self._snapshot.code(Path(self.path))


def forget_snapshots() -> None:
    """Before a worker process takes on another study."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, Snapshot)]


def _holds(file: Path, content: bytes) -> bool:
    try:
        return file.read_bytes() == content
    except OSError:
        return False
