"""`designopt simulate`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from designopt._cli.options import (
    JsonOption,
    MaximizeOption,
    MinimizeOption,
    PlotOption,
    SetOption,
    TrialOption,
    WhereOption,
    check_outputs,
    pairs,
)
from designopt._cli.terminal import show_json, show_lines, tell
from designopt._errors import InputError
from designopt._limits import MAX_TURNS
from designopt._text import format_value, is_missing, text_table

if TYPE_CHECKING:
    from designopt._pick.ranking import Preference
    from designopt._study.study import Study


def simulate(
    study: Annotated[
        str, typer.Argument(metavar="STUDY|DIR", help="A study, or a result folder to pick a design from.")
    ],
    values: SetOption = None,
    turns: Annotated[int, typer.Option(metavar="N", min=1, max=MAX_TURNS, help="Turns at full speed.")] = 200,
    phase: Annotated[str, typer.Option(metavar="DEG", help="The drive's angle at the start.")] = "0",
    run_up: Annotated[str, typer.Option(metavar="TIME", help='Reach full speed in, say, "0.5 s".')] = "0 s",
    run_down: Annotated[str, typer.Option(metavar="TIME", help="Come to a stop in this time at the end.")] = "0 s",
    start: Annotated[Literal["rest", "orbit"], typer.Option(help="From rest, or already in steady motion.")] = "rest",
    history: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the motion over time.")] = None,
    strikes: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a row for each strike.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    maximize: MaximizeOption = None,
    minimize: MinimizeOption = None,
    trial: TrialOption = None,
    where: WhereOption = None,
) -> None:
    """Follow one design's motion event by event, and print the state it settles in."""
    from designopt._columns import row
    from designopt._contract.quantity import Quantity
    from designopt._contract.simulation import SimulationSettings
    from designopt._explore.designs import explore
    from designopt._pick.ranking import Preference
    from designopt._reading.quantities import read_value, split_quantity
    from designopt._result.export import write_table
    from designopt._study.source import at

    check_outputs(history, strikes, plot=plot)
    with at("--phase"):
        angle = float(read_value(phase if split_quantity(phase)[1] else f"{phase} deg", Quantity("deg")))
    ramps = []
    for flag, text in {"--run-up": run_up, "--run-down": run_down}.items():
        with at(flag):
            ramps.append(float(read_value(text, Quantity("s", at_least=0))))
    preference = Preference(maximize, minimize, trial=trial, where=where or ())
    checked = _design(study, pairs("--set", values, several=False), preference)
    if checked.model.simulate is None:
        raise _no_simulation(checked.model.name)
    settings = SimulationSettings(turns, angle, ramps[0], ramps[1], start, history=bool(history or plot))
    # Only the inputs and what follows from them matter here, not whether the study's limits hold.
    nominal = replace(checked, limits=(), settings=replace(checked.settings, robust=False))
    with at(checked.label):
        simulation = checked.model.simulate(row(explore(nominal, {}).evaluated.columns, 0), settings)
    if as_json:
        show_json(simulation.summary)
    else:
        rows = [
            (name, format_value(value), simulation.units.get(name, "")) for name, value in simulation.summary.items()
        ]
        show_lines(text_table(rows, left=(0, 2)))
    tell(*simulation.notes, prefix="note: ")
    for path, columns in ((history, simulation.history), (strikes, simulation.events)):
        if path:
            write_table(path, columns, simulation.units)
    if plot:
        from designopt._figures.drawings import drawings_figure
        from designopt._figures.files import save_figure

        save_figure(drawings_figure(simulation.drawings), plot)


def _no_simulation(model: str) -> InputError:
    return InputError(f"the model '{model}' has no simulation. `designopt sweep` works for any model.")


def _design(study: str, values: dict[str, object], preference: "Preference") -> "Study":
    from designopt._pick.picking import Handover, pick_designs
    from designopt._result.stored import open_result
    from designopt._study.build import build_study
    from designopt._study.overrides import Overrides
    from designopt._study.registry import built_in_model
    from designopt._study.source import Source, built_in_studies, open_source

    if not os.path.isdir(study) or (study in built_in_studies() and not Path(study, "trials").is_dir()):
        if preference != type(preference)():
            raise InputError(
                f"{study} is no result folder, so there is nothing to pick from. Use --set for its variables."
            )
        return build_study(open_source(study), Overrides(values))
    result = open_result(Path(study))
    if not result.record.built_in:
        raise _no_simulation(result.record.model)
    choice = pick_designs(result, preference, Handover(samples=0))[0]
    record = result.record
    inputs = (f"{name} {format_value(choice.values[name], record.unit(name))}" for name in record.varied)
    tell(f"Picked {choice.reason}: {', '.join(inputs)}.")
    picked = {
        name: choice.values[name] for name in [*record.varied, *record.fixed] if not is_missing(choice.values[name])
    }
    # Going through the registry keeps a name in a result from standing for a file.
    return build_study(
        Source(record.name, study, result.folder, {"model": built_in_model(record.model).name}),
        Overrides(picked | values),
    )
