"""numba's disk cache, made safe: a stale or damaged file costs a compilation, and never a result."""

# mypy: allow-untyped-calls
import contextlib
import inspect
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

from designopt.models._fingerprint import fingerprint


class _CheckedCode(CompileResultCacheImpl):
    """Stores a checksum with the machine code. One wrong bit in that could crash the process or change a number."""

    def reduce(self, cres: Any) -> tuple[int, bytes]:
        code = dumps(super().reduce(cres))
        return zlib.crc32(code), code

    def rebuild(self, target_context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, code = payload
        if zlib.crc32(code) != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(target_context, pickle.loads(code))


class KernelCache(FunctionCache):
    """The cache of one kernel. Raises RuntimeError if no folder is writable, and OSError if there is no source file."""

    _impl_class: Any = _CheckedCode

    def __init__(self, function: Callable[..., Any]) -> None:
        self._source = Path(inspect.getfile(function))
        self._fingerprint = fingerprint(function.__module__, self._source)
        # numba notices edits to the kernel's own file only, but names the cache files after the function.
        function.__qualname__ += f"_{self._fingerprint}"
        super().__init__(function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel, or None, on which numba compiles it."""
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that save different signatures at once can leave the index pointing at the other's file.
        return compiled if compiled is not None and compiled.signature.args == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        # The kernel is ready to run, even if the disk is full or a damaged index cannot be replaced.
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)
            self._remove_stale_files()

    def _remove_stale_files(self) -> None:
        """Those of this module under another fingerprint, and those of modules that are gone."""
        for file in Path(self.cache_path).glob("*.nb[ic]"):
            module = file.name.partition(".")[0]
            outdated = module == self._source.stem and f"_{self._fingerprint}-" not in file.name
            if outdated or not self._source.with_stem(module).exists():
                file.unlink(missing_ok=True)
