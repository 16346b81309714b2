"""A fitted model against the measurements."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from designopt._columns import is_numeric
from designopt._figures.style import COLOURS, DOMINATED, MUTED, legend_below, new_figure, plain
from designopt._fit.fitting import Fitted
from designopt._fit.measurements import Measurements
from designopt._text import labelled
from designopt.typing import Array, Indices

_MOST_OUTPUTS = 8


def fit_figure(fitted: Fitted) -> Figure:
    """A row for each output: the values, and what the fit leaves over."""
    measured = fitted.bench.measured
    outputs = list(measured.outputs.items())[:_MOST_OUTPUTS]
    figure, panels = new_figure(2 * len(outputs), across=2, size=(5.2, 3.6))
    for (name, which), values, rest in zip(outputs, panels[::2], panels[1::2], strict=True):
        unit, observed = measured.units[name], measured.values[which]
        across, x = _abscissa(measured, which)
        order = np.argsort(x, kind="stable")
        for label, predicted, colour, marker in (
            ("model at the start", fitted.guessed[which], DOMINATED, "+"),
            ("fitted model", fitted.predicted[which], COLOURS[0], "x"),
        ):
            style = ":" if across else ""
            values.plot(x[order], predicted[order], marker=marker, linestyle=style, color=colour, label=label)
        values.plot(x, observed, "o", color=COLOURS[1], fillstyle="none", markersize=8, label="measured")
        misses = observed - fitted.predicted[which]
        rest.axhline(0, color=MUTED, linewidth=1)
        rest.plot(x, misses, "o", color=COLOURS[1])
        # Round-off must not fill the panel, and look like a pattern.
        reach = max(1.2 * np.abs(misses).max(), 1e-4 * np.abs(observed).max()) or 1.0
        rest.set_ylim(-reach, reach)
        values.set_ylabel(plain(labelled(name, unit), 36))
        rest.set_ylabel(plain(labelled("measured − fitted", unit), 36))
        for axes in (values, rest):
            _label_abscissa(axes, measured, across)
    handles, labels = panels[0].get_legend_handles_labels()
    legend_below(figure, dict(zip(labels, handles, strict=True)))
    return figure


def _abscissa(measured: Measurements, which: Indices) -> tuple[str, Array]:
    """The input that differs between the designs, if it is just one; else the lines of the table."""
    columns = {name: measured.designs[name][measured.design[which]] for name in measured.given}
    varied = [name for name, column in columns.items() if (column != column[0]).any()]
    if len(varied) == 1 and is_numeric(columns[varied[0]]):
        return varied[0], columns[varied[0]].astype(float)
    return "", measured.lines[which].astype(float)


def _label_abscissa(axes: Axes, measured: Measurements, name: str) -> None:
    axes.set_xlabel(plain(labelled(name, measured.units[name]), 40) if name else "line of the table")
    if not name:
        axes.set_xlim(measured.lines.min() - 0.6, measured.lines.max() + 0.6)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
