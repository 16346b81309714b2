"""A tolerance as it applies to one design, in words. Whatever prints a tolerance takes it from here."""

import numpy as np

from designopt._columns import repeated
from designopt._evaluation.model_call import read_only
from designopt._evaluation.perturbation import extent, offset_and_size, standard_deviation, value_of
from designopt._reading.display import AS_STORED, Display
from designopt._study.study import Band, Study
from designopt._study.uncertainty import deviations_text
from designopt._text import is_missing
from designopt.typing import Columns


def deviations(study: Study, band: Band, design: Columns) -> tuple[float, float]:
    """From the design's value to the lower and the upper end of the band. NaN if it has none for this design."""
    nominal = _nominal(study, design)
    with np.errstate(all="ignore"):
        offset, size = (
            float(part[0]) for part in offset_and_size(study, band, nominal, value_of(study, band, nominal))
        )
    return offset - size, offset + size


def tolerance_text(study: Study, band: Band, design: Columns, display: Display = AS_STORED) -> str:
    """Such as "±2 %", "+0.1/-0.02 mm, Cpk 1.33" or "+0.025/0 mm (H7)"."""
    if not isinstance(band.size, str):
        # No corner is checked under a failure rate.
        return display.prose(band.text.partition(", corners at")[0] if study.settings.rates else band.text)
    (lower, upper), unit = deviations(study, band, design), study.banded(band).unit
    if is_missing(lower):
        return f"none ({band.text})"
    digits = 3 if band.source == "model" else 6
    ends = deviations_text(lower, upper, lambda end: display.cell(end, unit, digits), display.unit(unit))
    return f"{ends} ({display.prose(band.text)})"


def implied_cpk(study: Study, band: Band, design: Columns) -> float | None:
    """That of the band's process. None if parts fill it evenly, or do not scatter."""
    if band.process is None or band.process.cpk:
        return band.process.cpk if band.process else None
    with np.errstate(all="ignore"):
        middle, size = extent(study, band, _nominal(study, design))
        cpk = float((size / (3 * standard_deviation(band, middle, size)))[0])
    return round(cpk, 9) if np.isfinite(cpk) else None


def _nominal(study: Study, design: Columns) -> Columns:
    return read_only({name: repeated(value, 1) for name, value in study.fixed.items()} | design)
