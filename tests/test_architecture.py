"""Data flows one way, and the core knows no model."""

import ast
import graphlib
import re
import tomllib
from importlib.util import resolve_name
from pathlib import Path

from designopt._study.registry import model_names

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "designopt"
# Each may import only from those before it.
LAYERS = [
    "_contract",
    "_reading",
    "_study",
    "_evaluation",
    "_result",
    "_search",
    "_explore",
    "_pick",
    "_figures",
    "_report",
    "_api",
    "_cli",
]
BASE = {"typing", *(path.stem for path in PACKAGE.glob("_[!_]*.py"))}
PLUG_INS = {
    "models": {"models", "typing", "_errors", "_limits"},
    "_machines": {"_machines", "models", "_contract", *BASE},
    "objectives": {"objectives", "_machines", "models", "_contract", *BASE},
    "constraints": {"constraints", "_machines", "models", "_contract", *BASE},
}


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "designopt" else ("designopt", *parts)).removesuffix(".__init__")


FILES = {
    module_name(path): path
    for folder in ("designopt", "objectives", "constraints")
    for path in (ROOT / folder).rglob("*.py")
}


def imports(path):
    """Those inside functions and for type checking count too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module_name(path.with_name("__init__.py")))
            names = [f"{origin}.{alias.name}" for alias in node.names]
            yield from (name if name in FILES else origin for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


GRAPH = {name: {target for target in imports(path) if target in FILES} - {name} for name, path in FILES.items()}


def layer(module):
    return [*module.split("."), "__init__"][1]


def test_there_is_no_import_cycle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(FILES)


def test_each_layer_imports_only_from_those_below():
    allowed = {name: {*BASE, *LAYERS[: index + 1]} for index, name in enumerate(LAYERS)}
    allowed |= dict.fromkeys(BASE, BASE) | {name: {*BASE, *LAYERS} for name in ("__init__", "__main__")} | PLUG_INS
    wrong = [(name, target) for name in GRAPH for target in GRAPH[name] if layer(target) not in allowed[layer(name)]]
    assert wrong == []


def test_the_core_names_no_model():
    words = {"hammer", "leaf", "coil", "spring", "preload", *(name.replace("-", "[-_ ]") for name in model_names())}
    pattern = re.compile(rf"(?<![a-z])({'|'.join(words)})", re.IGNORECASE)
    core = [
        path
        for path in PACKAGE.rglob("*")
        if path.suffix in (".py", ".html", ".js", ".css") and path.relative_to(PACKAGE).parts[0] not in PLUG_INS
    ]
    assert len(core) > 50
    assert [(path.name, found[0]) for path in core if (found := pattern.search(path.read_text("utf-8")))] == []


def test_every_package_is_shipped_under_one_top_level_name():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {name for name, path in FILES.items() if path.name == "__init__.py"} | {"designopt.studies"}
    assert found <= set(listed)
    assert all(name.split(".")[0] == "designopt" for name in listed)
