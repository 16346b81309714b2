"""`designopt check`."""

from typing import Annotated

import typer

from designopt._cli.options import StudyArgument
from designopt._cli.terminal import show_lines
from designopt._errors import ModelError


def check(
    study: StudyArgument,
    designs: Annotated[int, typer.Option(metavar="N", help="Random designs to try; each is evaluated four times.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The seed for those designs.")] = 0,
) -> None:
    """Test that a study's model declares its units, repeats its results, and keeps designs apart."""
    from designopt.testing import check_model

    try:
        check_model(study, designs=designs, seed=seed)
    except AssertionError as error:
        raise ModelError(f"{study}:\n{error}") from None
    show_lines([f"{study}: the model declares its units, repeats its results, and keeps the designs of a batch apart."])
