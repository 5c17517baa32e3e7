"""What every plot shares: colours, lines, legends and axes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = {
    "direct": "#0072B2",
    "local": "#E69F00",
    "global": "#009E73",
    "total": "#555555",
    "indirect": "#CC79A7",
}
_MARKERS = "os^Dv<>P"
LINES = ("-", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
ZERO_RULE: dict[str, Any] = {"color": "0.75", "linewidth": 0.8, "zorder": 0}


def plain(text: object) -> str:
    """Users' text, which Matplotlib would otherwise read as mathematics or hide."""
    return str(text).replace("$", r"\$")


def plain_axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_legend(ax: "Axes", entries: Mapping[str, Mapping[str, Any]], **options: Any) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **style) for style in entries.values()]
    ax.legend(handles, list(entries), fontsize="small", frameon=False, **options)


def line_style(k: int) -> dict[str, Any]:
    return {
        "marker": _MARKERS[k % len(_MARKERS)],
        "markersize": 4.5,
        "linestyle": LINES[k % len(LINES)],
        "fillstyle": "none" if k % 2 else "full",
    }


def label_rows(ax: "Axes", labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)
