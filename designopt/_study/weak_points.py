"""The parts that `pick` saw fail, kept in the result's folder for `run --learn`."""

import json
from pathlib import Path
from typing import Any

from designopt._errors import InputError
from designopt._files import replacing

_FILE = "weak-points.json"
_KEY = "designopt_weak_points"
_MOST_KEPT = 32
"""Each costs two evaluations for every design that reaches the front."""


def read_weak_points(folder: Path) -> list[dict[str, list[float]]]:
    """For each part and tolerance, the shift and the value."""
    try:
        points: Any = json.loads((folder / _FILE).read_text("utf-8"))[_KEY]
        return [{str(name): [float(pair[0]), float(pair[1])] for name, pair in point.items()} for point in points]
    except FileNotFoundError:
        raise InputError(
            f"{folder} holds no failed parts. `designopt pick` stores them there when it finds some."
        ) from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{folder / _FILE} cannot be read. Remove it, and run `designopt pick` again.") from None


def add_weak_points(folder: Path, points: list[dict[str, list[float]]]) -> bool:
    """Whether they could be stored. A result may be read-only, and a file that is not ours stays."""
    try:
        earlier = read_weak_points(folder) if (folder / _FILE).exists() else []
        kept = [*(point for point in earlier if point not in points), *points][-_MOST_KEPT:]
        with replacing(folder / _FILE) as draft:
            draft.write_text(json.dumps({_KEY: kept}), encoding="utf-8")
    except (OSError, InputError):
        return False
    return True
