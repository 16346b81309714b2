"""What can be told from the text of a Python file without running it."""

import ast
import hashlib
import sys

_DEFINITIONS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def meaning_digest(source: bytes) -> str:
    """The same whatever the comments, docstrings, blank lines and line ends, and in every version of Python."""
    try:
        meaning = repr(_meaning(ast.parse(source))).encode(errors="backslashreplace")
    except (SyntaxError, ValueError, RecursionError):
        meaning = source
    return hashlib.sha256(meaning).hexdigest()


def _meaning(node: object) -> object:
    if isinstance(node, list):
        return [_meaning(entry) for entry in node]
    if not isinstance(node, ast.AST):
        return node
    # Each version of Python adds fields, which are empty in code that the earlier ones can run.
    fields = {name: value for name, value in ast.iter_fields(node) if value is not None and value != []}
    if isinstance(node, _DEFINITIONS):
        fields["body"] = [entry for entry in node.body if not _is_bare_text(entry)]
    return type(node).__name__, [(name, _meaning(value)) for name, value in fields.items()]


def _is_bare_text(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)


def imported_names(source: bytes, *, late: bool = False) -> set[str]:
    """The top-level modules that may be the user's own. With `late`, only those imported inside a function."""
    nodes = _nodes(source)
    if late:
        functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
        nodes = [node for function in functions for node in ast.walk(function)]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"designopt"}


def imports_relatively(source: bytes) -> bool:
    return any(isinstance(node, ast.ImportFrom) and node.level for node in _nodes(source))


def _nodes(source: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
