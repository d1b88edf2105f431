"""Figures sized for one journal column, whose lines differ in more than colour."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robustdoa.report.saving import check_destination, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
COLUMN_INCHES = 3.5
# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "os^vDXP<>"
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.grid": True,
    "grid.color": "0.9",
    "axes.axisbelow": True,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


@contextlib.contextmanager
def figure(path: Path, height: float, columns: int = 1) -> Iterator[Figure]:
    """A figure that is saved to `path` afterwards. It needs no display."""
    import matplotlib
    from matplotlib.figure import Figure

    check_destination(path, SUFFIXES)
    with matplotlib.rc_context(_STYLE):
        drawing = Figure(figsize=(COLUMN_INCHES * columns, height), layout="constrained")
        yield drawing
        content = io.BytesIO()
        drawing.savefig(content, format=path.suffix[1:].lower(), dpi=250)
    write_atomically(path, content.getvalue())


def style(number: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markerfacecolor": "white" if number % 2 else None,
        **changes,
    }


def literal(text: str) -> str:
    """Text that matplotlib neither reads as mathematics nor hides from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def add_legend(drawing: Figure) -> None:
    """One legend above all panels."""
    entries = {
        label: handle
        for axes in drawing.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = min(4, max(1, int(drawing.get_figwidth() * 15) // (max(map(len, entries)) + 7)))
        drawing.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
