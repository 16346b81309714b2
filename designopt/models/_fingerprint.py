"""A checksum of all the source that a compiled kernel can depend on."""

import ast
import functools
import zlib
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path


def fingerprint(module: str, file: Path) -> str:
    """Eight hex digits that change with the module, its private subpackage, and all that these import from the project.

    Imports are followed to any depth. They include `_jit`, and so the compiler's options.
    """
    if not file.is_file():
        raise FileNotFoundError(file)
    root = file.parents[module.count(".") + (file.name == "__init__.py")]
    subpackage = next((folder for folder in file.relative_to(root).parents[::-1] if folder.name.startswith("_")), None)
    waiting = [file, *((root / subpackage).rglob("[!.]*.py") if subpackage else ())]
    sources: dict[Path, bytes] = {}
    while waiting:
        path = waiting.pop()
        if path not in sources:
            sources[path] = path.read_bytes()
            waiting += _imported_files(sources[path], path.parent.relative_to(root).parts, root)
    return f"{zlib.crc32(b''.join(sources[path] for path in sorted(sources))):08x}"


@functools.cache
def _imported_files(source: bytes, package: tuple[str, ...], root: Path) -> list[Path]:
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return []  # A file that cannot be imported gives a kernel nothing.
    files = []
    for statement in _statements(tree):
        if isinstance(statement, ast.Import):
            files += [_file_of(alias.name, root) for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), ".".join(package))
            files += [_file_of(f"{origin}.{alias.name}", root) or _file_of(origin, root) for alias in statement.names]
    project = root.joinpath(*package[:1])
    return [file for file in dict.fromkeys(files) if file and file.is_relative_to(project)]


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, but several times quicker, since no expression holds an import."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


def _file_of(module: str, root: Path) -> Path | None:
    path = root.joinpath(*module.split("."))
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)
