"""What a command prints as a note or a warning, a function issues as a Python warning."""

import warnings
from collections.abc import Iterable


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """`depth` counts our own functions between the user's call and this one."""
    for message in messages:
        warnings.warn(message, stacklevel=depth + 2)
