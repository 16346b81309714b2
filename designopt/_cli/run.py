"""`designopt run`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from designopt._cli.options import JobsOption, SetOption, StudyArgument, pairs
from designopt._cli.show import USUAL_ROWS, print_result
from designopt._cli.terminal import tell
from designopt._text import quoted

_DRIVERS = "auto (the default), grid, sobol, scipy, optuna, optuna-nsga3 or optuna-tpe."
_WORTH_JOBS_SECONDS = 0.01


def run(
    study: StudyArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder; results/NAME if not given.")
    ] = None,
    driver: Annotated[str | None, typer.Option(metavar="D", help=_DRIVERS)] = None,
    evaluations: Annotated[int | None, typer.Option(metavar="N", help="The budget, in distinct designs.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The same seed gives the same result.")] = None,
    jobs: JobsOption = None,
    values: SetOption = None,
    timeout: Annotated[str | None, typer.Option(metavar="TIME", help='Give up a design after, say, "90 s".')] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Evaluate on this Dask cluster.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the result that the folder holds.")] = False,
) -> None:
    """Search a study, or continue its search, and print the front."""
    from designopt._search.progress import progress_bar
    from designopt._search.session import run_study
    from designopt._study.build import build_study
    from designopt._study.overrides import Overrides
    from designopt._study.source import open_source

    search = {"driver": driver, "evaluations": evaluations, "seed": seed, "jobs": jobs, "timeout": timeout}
    checked = build_study(open_source(study), Overrides(pairs("--set", values, several=False), search))
    folder = out or Path("results", checked.name)
    tell(*checked.notes, prefix="note: ")
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_bar(checked.name, shown=True) as watch:
            result = run_study(checked, folder, overwrite=overwrite, scheduler=scheduler, watch=watch)
    except KeyboardInterrupt:
        tell(f"Interrupted. The trials so far are in {folder}, and the same command continues.")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, usual)
    print_result(result, USUAL_ROWS)
    ran_alone = not checked.quick and not (checked.settings.jobs or scheduler)
    if ran_alone and result.record.seconds_per_design > _WORTH_JOBS_SECONDS:
        tell("note: if copies of your model can run side by side, --jobs -1 uses all cores.")
    if not result.front_part.rows:
        tell(f"The trials are kept in {folder}.")
        raise typer.Exit(3)
    tell(f"Stored in {folder}. Next: designopt pick {quoted(folder)}, or designopt report {quoted(folder)}")
