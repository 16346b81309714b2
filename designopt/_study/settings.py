"""How a study is searched."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The table [search]. Times are in seconds, and paths absolute."""

    driver: str
    evaluations: int | None
    seed: int
    jobs: int | None
    robust: bool
    timeout: float | None
    batch: int | None = None
    start: tuple[str | Mapping[str, object], ...] = ()
    """Tables of designs, or single designs as the user wrote them."""
    reuse: tuple[str, ...] = ()
    time_limit: float | None = None
    retry_failed: bool = False
    repeats: int = 1
    inside: int = 0
    """How many points are spread inside the tolerance bands; 0 unless the study is robust."""
    weak_points: tuple[Mapping[str, tuple[float, float]], ...] = ()
    """Parts that `pick` saw fail: for each tolerance, the shift and the value."""
