"""How a run ended, and what to try next. The advice never names the run that was made."""

from designopt._result.record import Record

_ENUMERATED = "The whole space was enumerated"
_BUDGET = "budget of"


def is_enumerated(record: Record) -> bool:
    return record.stop_reason.startswith(_ENUMERATED)


def was_cut_short(record: Record) -> bool:
    """Whether the budget or the clock ended the run, and not the search itself."""
    return record.paused or _BUDGET in record.stop_reason.partition(". ")[0]


def search_further(record: Record) -> str:
    """A sentence; nothing where no search could find more, or where the reason for stopping has said it."""
    if is_enumerated(record) or record.is_bench or record.paused:
        return ""
    if not record.stop_reason:
        return "The same `designopt run` command goes on with the search."
    if was_cut_short(record):
        return "A larger --evaluations extends the run."
    if record.driver != "auto":
        return "Try --driver auto, in a new folder."
    return "Try another --seed, in a new folder."
