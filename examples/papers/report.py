"""Tables on the terminal, and convergence plots."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

Column = Sequence[float | None]

_LABEL_WIDTH, _COLUMN_WIDTH = 42, 14
_PAGE_WIDTH = _LABEL_WIDTH + 3 * _COLUMN_WIDTH


def heading(title: str) -> None:
    """Begin a paper."""
    print(f"\n\n{title}\n{'=' * _PAGE_WIDTH}")


def table(
    title: str,
    labels: Sequence[str],
    *,
    paper: Column | None,
    ours: Column,
    true: Column | None,
    digits: str = ".4f",
    note: str = "",
) -> None:
    """Print the three figures for each label. None stands for figures that do not exist."""
    absent = [None] * len(labels)
    print(f"\n{title}")
    _line("", ["paper", "ours", "true"])
    for label, *figures in zip(labels, paper or absent, ours, true or absent, strict=True):
        _line(label, ["-" if figure is None else format(figure, digits) for figure in figures])
    if note:
        print(textwrap.fill(note, _PAGE_WIDTH, initial_indent="  ", subsequent_indent="  "))


def _line(label: str, cells: Sequence[str]) -> None:
    print(f"  {label}".ljust(_LABEL_WIDTH) + "".join(cell.rjust(_COLUMN_WIDTH) for cell in cells))


def panels(title: str, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A figure, and its panels in reading order."""
    figure = Figure(figsize=(5 * columns, 3.9 * rows + 0.3), layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(rows * columns)]
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def convergence(
    panel: Axes, title: str, size: str, sizes: Sequence[int], errors: Mapping[str, ArrayLike]
) -> None:
    """Plot errors against a method's size, each labelled with the order that its slope shows."""
    for name, signed in errors.items():
        error = np.abs(signed)
        order = -np.polyfit(np.log(sizes), np.log(error), 1)[0]
        panel.loglog(sizes, error, "o-", markersize=4, label=f"{name} (order {order:.1f})")
    panel.xaxis.minorticks_off()
    if max(sizes) < 100_000:
        panel.set_xticks(sizes, list(map(str, sizes)))
    panel.set(title=title, xlabel=size, ylabel="absolute error")
    panel.legend(fontsize="small")
