"""The few kinds of chart that the studies draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from edge.core import Floats


def panels(count: int, columns: int | None = None) -> tuple[Any, Any]:
    columns = columns or count
    rows = -(-count // columns)
    figure = Figure((max(4.2 * columns, 7), 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def boxes(groups: Mapping[str, Mapping[str, Floats]]) -> Any:
    """A panel for each title, with a box of people for each model."""
    figure, axes = panels(len(groups))
    for axis, (title, by_model) in zip(axes, groups.items(), strict=True):
        values = [each[np.isfinite(each)] for each in by_model.values()]
        axis.boxplot(values, orientation="horizontal", tick_labels=list(by_model))
        axis.set_xlabel(title)
        axis.invert_yaxis()
    return figure


def labelled_points(
    points: Mapping[str, tuple[float, float]], x_label: str, y_label: str, diagonal: bool = False
) -> Any:
    """The names go in a legend, since points crowd."""
    figure, (axis,) = panels(1)
    for index, (name, point) in enumerate(points.items()):
        axis.plot(*point, "os^Dv"[index % 5], color=f"C{index % 9}", label=name)
    if diagonal:
        axis.axline((10, 10), slope=1, color="grey", linewidth=0.8, label="equal")
    axis.set(xlabel=x_label, ylabel=y_label)
    figure.legend(loc="outside right center", fontsize=8, frameon=False)
    return figure


def heat_maps(matrices: Mapping[str, tuple[Sequence[str], Floats]]) -> Any:
    figure, axes = panels(len(matrices))
    for axis, (title, (names, matrix)) in zip(axes, matrices.items(), strict=True):
        axis.imshow(matrix, cmap="Oranges", alpha=0.7)
        for (row, column), value in np.ndenumerate(matrix):
            axis.text(column, row, f"{value:.2f}", ha="center", va="center")
        axis.set(title=title, xlabel="tested on", ylabel="trained on")
        axis.set_xticks(range(len(names)), names, fontsize=8)
        axis.set_yticks(range(len(names)), names, fontsize=8)
    return figure


def bland_altman(pairs: Mapping[str, tuple[Floats, Floats]], columns: int) -> Any:
    figure, axes = panels(len(pairs), columns)
    for axis, (title, (truth, guess)) in zip(axes, pairs.items(), strict=True):
        errors, some = guess - truth, slice(None, None, len(truth) // 1500 + 1)
        axis.plot((guess + truth)[some] / 2, errors[some], ".", markersize=2, alpha=0.4)
        for spreads, style in ((0, "-"), (1.96, "--"), (-1.96, "--")):
            axis.axhline(errors.mean() + spreads * errors.std(), color="C3", linestyle=style)
        axis.set(title=title, xlabel="mean, mg/dL", ylabel="forecast less reading")
    return figure
