"""Picked designs in words and tables, side by side."""

from collections.abc import Sequence

from designopt._names import RESERVED, worst_column
from designopt._pick.choice import Choice, percent
from designopt._text import format_value, printable, shortened, text_table


def describe_choices(choices: Sequence[Choice], width: int | None = None) -> list[str]:
    first = choices[0]
    record = first.result.record
    worst = [worst_column(name) for name in record.objectives]
    flats = [choice.flat() for choice in choices]
    inputs = [*record.varied, *record.fixed]
    outputs = [name for name in first.values if name not in {*RESERVED, *inputs, *record.margins, *worst}]
    groups = {
        "Design": [
            name for name in ("trial", "catalog_row", *record.catalog_extras, *record.varied) if name in flats[0]
        ],
        "Objectives": [
            name for pair in zip(record.objectives, worst, strict=True) for name in pair if name in flats[0]
        ],
        "Outputs": [name for name in outputs if name not in (*record.objectives, *record.catalog_extras)],
        "Fixed": list(record.fixed),
    }
    blank = [""] * len(choices)
    rows = []
    for title, names in groups.items():
        rows += [["", *blank, ""], [title, *blank, ""]] if names else []
        for name in names:
            note = f"{first.unit(name)}  {first.tolerances.get(name, '')}".strip()
            rows.append([f"  {name}", *(shortened(format_value(flat.get(name), digits=6)) for flat in flats), note])
    yields = [percent(choice.batch_yield.share) for choice in choices if choice.batch_yield]
    if len(yields) > 1:
        rows += [["", *blank, ""], ["Yield", *yields, ""]]
    heading = f"Picked from {record.name}: {first.reason}." + (
        " The runners-up stand beside it." if choices[1:] else ""
    )
    lines = [heading, *text_table(rows, left=(0, len(choices) + 1), width=width), *_margins(choices, width)]
    if sentences := first.yield_sentences():
        lines += ["", *sentences]
    return [printable(line) for line in lines]


def _margins(choices: Sequence[Choice], width: int | None) -> list[str]:
    first = choices[0]
    if not first.result.record.limits:
        return []
    # Side by side there is room for one margin each: the one that decides.
    kinds = [(2, "nominal")] * bool(first.nominal) + [(3, "worst corner")] * bool(first.worst)
    kinds = kinds[-1:] if choices[1:] else kinds
    rows = [["Margins (0 or more holds)", *(title for _ in choices for _, title in kinds), ""]]
    for limit in zip(*(choice.margins() for choice in choices), strict=True):
        cells = [format_value(entry[at], digits=4) for entry in limit for at, _ in kinds]
        rows.append([f"  {limit[0][0]}", *cells, limit[0][1]])
    return ["", *text_table(rows, left=(0, len(rows[0]) - 1), width=width)]
