"""What the plots share: axes, marks that differ without colour, and labels that stay text."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from copmc.arrays import Floats
from copmc.data import Schema
from copmc.errors import DataError
from copmc.output import plain

# Okabe and Ito's colours, without the yellow that vanishes on paper.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_MARKERS = "os^Dvx"

MOST_SERIES, MOST_SUBJECTS = len(_COLOURS), 4  # A subject has two curves.
BLUE, RED, GREY = _COLOURS[0], _COLOURS[1], "#555555"
SIZE = (6.4, 4.2)
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, height: float = SIZE[1]) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(SIZE[0], height), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise DataError(f"ax= must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


def height_for(rows: int) -> float:
    """In inches, for a plot with a labelled line for each row."""
    return min(1.3 + 0.17 * max(rows, 3), 60.0)


def series(k: int) -> dict[str, Any]:
    """The marks of curve k. Its markers are staggered, so that close curves do not hide them."""
    marks = {"color": _COLOURS[k], "linestyle": _LINES[k], "marker": _MARKERS[k]}
    return marks | {"markevery": (0.04 + 0.03 * k, 0.2), "markersize": 5, "linewidth": 1.8}


def curve(ax: Axes, k: int, times: Floats, values: Floats, steps: bool, gid: str) -> Line2D:
    """Curve k as a solid line. `values` has a row for it, and may have two for its band."""
    marks = series(k)
    marks.update(drawstyle="steps-post" if steps else "default", linestyle="-")
    if len(values) > 1:
        band: dict[str, Any] = {"alpha": 0.18, "lw": 0, "step": "post" if steps else None}
        ax.fill_between(times, values[1], values[2], color=marks["color"], **band)
    return ax.plot(times, values[0], gid=gid, **marks)[0]


def companion(ax: Axes, k: int, times: Floats, values: Any, steps: bool, gid: str) -> Line2D:
    """The dashed line with which curve k is compared."""
    marks = series(k)
    marks.update(linestyle="--", linewidth=1.1, mfc="white", gid=gid)
    return ax.plot(times, values, drawstyle="steps-post" if steps else "default", **marks)[0]


def label(text: object, most: int = 32) -> str:
    """A long label loses its middle, since labels tend to differ at their ends."""
    line = plain(text)
    return line if len(line) <= most else f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    # The texts are set afterwards: Matplotlib may drop one that starts with an underscore.
    handles = [handle for handle, _ in entries]
    box = ax.legend(handles, ["-"] * len(entries), fontsize="small", handlelength=3, **options)
    box.get_frame().set_linewidth(0)
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set(text=words, **AS_TEXT)


def time_label(ax: Axes, schema: Schema) -> None:
    unit = f" ({schema.time_unit})" if schema.time_unit else ""
    ax.set_xlabel((label(schema.time) if schema.lower is None else "Time") + unit, **AS_TEXT)


def survival_axes(ax: Axes, schema: Schema, end: float, lowest: float) -> None:
    time_label(ax, schema)
    ax.set_ylabel("Probability of no event")
    bottom = 0.0 if lowest < 0.6 else 1 - 1.6 * max(1 - lowest, 1e-6)
    ax.set(xlim=(0, end), ylim=(bottom, 1 + 0.02 * (1 - bottom)))


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis whose limits are set, however narrow or wide it is."""
    low, high = axis.get_view_interval()
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    elif high / low < 1e3:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 40 else (1, 3)))
    else:
        axis.set_major_locator(LogLocator(numticks=4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    axis.set_minor_locator(NullLocator())
