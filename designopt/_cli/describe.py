"""`designopt describe`."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from designopt._cli.terminal import show_lines
from designopt._errors import InputError, suggest
from designopt._text import format_value, labelled, text_table

if TYPE_CHECKING:
    from designopt._contract.constraint import Constraint
    from designopt._contract.model import Model
    from designopt._contract.quantity import Quantity

_MODEL = "A built-in model, a study, or file.py:function."


def describe(model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=_MODEL)] = None) -> None:
    """List the built-in models and studies, or a model's inputs, outputs, constraints and units."""
    show_lines(_overview() if model is None else _details(_find(model)))


def _overview() -> list[str]:
    from designopt._study.registry import built_in_model, model_names
    from designopt._study.source import built_in_studies

    models = [(name, built_in_model(name).description) for name in model_names()]
    studies = [
        (name, path.read_text("utf-8").partition("\n")[0].lstrip("# ")) for name, path in built_in_studies().items()
    ]
    return [
        *_section("Models (designopt describe MODEL)", models),
        *_section("Studies (designopt run STUDY)", studies),
    ][1:]


def _find(name: str) -> "Model":
    from designopt._contract.user_model import as_model
    from designopt._study.build import build_study
    from designopt._study.paths import code_in_file
    from designopt._study.registry import built_in_model, model_names
    from designopt._study.scripts import Loader
    from designopt._study.source import built_in_studies, open_source

    if name in model_names():
        return built_in_model(name)
    if found := code_in_file(name):
        return as_model(Loader().load(Path(found[0]).resolve(), found[1]))
    if name in built_in_studies() or Path(name).is_file():
        return build_study(open_source(name)).model
    raise InputError(
        f"there is no model or study '{name}'. {suggest(name, dict.fromkeys([*model_names(), *built_in_studies()]))}"
    )


def _details(model: "Model") -> list[str]:
    figures = {name: figure.quantity for name, figure in model.objectives.items()}
    outputs = [(name, entry.unit, entry.description) for name, entry in {**model.outputs, **figures}.items()]
    constraints = [
        (_signature(entry), entry.description + " (costly)" * entry.costly) for entry in model.constraints.values()
    ]
    return [
        f"{model.name}: {model.description}" if model.description else model.name,
        *_section("Inputs", _inputs(model.inputs)),
        *_section("Outputs (any input or output can be an objective, or be given a min and a max)", outputs),
        *_section("Constraints", constraints),
        *_section("Limits of the model", [(caveat,) for caveat in model.caveats]),
    ]


def _inputs(inputs: Mapping[str, "Quantity"]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, quantity in inputs.items():
        facts = [quantity.rule] if quantity.kind != "bool" and quantity.rule != "a finite number" else []
        if quantity.default is not None:
            shown = str(quantity.default).lower() if quantity.kind == "bool" else format_value(quantity.default)
            facts.append(f"default {shown}")
        facts += ["optional"] * quantity.optional
        rows.append((name, quantity.unit, f"{quantity.description} ({'; '.join(facts)})".removesuffix(" ()").strip()))
    return rows


def _signature(constraint: "Constraint") -> str:
    parameters = []
    for name, parameter in constraint.parameters.items():
        unit = constraint.units.get(name, "")
        has_default = parameter.default is not inspect.Parameter.empty
        parameters.append(f"{name} = {format_value(parameter.default, unit)}" if has_default else labelled(name, unit))
    return f"{constraint.name}({', '.join(parameters)})" if parameters else constraint.name


def _section(title: str, rows: Sequence[tuple[str, ...]]) -> list[str]:
    return ["", title, *(f"  {line}" for line in text_table(rows, left=range(3)))] if rows else []
