"""The figures' shared style, and a figure as an SVG image."""

import io
import warnings
from typing import Any

from tankfit.report.layout import Figure

#: Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, AMBER, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
    "#666666",
)
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, AMBER, "#000000", GREY)
#: Series differ in line or marker as well as in colour, so they survive a grey printer.
LINES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_WIDTH = 8.4
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica", "Arial"],
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "tankfit",
    "text.parse_math": False,  # A $ in a user's label is a dollar sign.
}


def svg(figure: Figure) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure as Canvas
    from matplotlib.rcsetup import cycler

    with (
        matplotlib.rc_context(_STYLE | {"axes.prop_cycle": cycler(color=COLOURS)}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser supplies the font.
        canvas = Canvas(figsize=(_WIDTH, figure.height), layout="constrained")
        figure.draw(canvas)
        for axes in canvas.axes:
            for axis in (axes.xaxis, axes.yaxis):
                _plain_log_labels(axis)
        content = io.BytesIO()
        canvas.savefig(
            content, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
        )
    return content.getvalue()


def _plain_log_labels(axis: Any) -> None:
    from matplotlib import ticker

    if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
        low, high = sorted(axis.get_view_interval())
        if high < 100 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high > 4 * low else range(1, 10)))
        axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e7 else f"{value:g}")
        axis.set_minor_locator(ticker.NullLocator())


def panels(canvas: Any, count: int, across: int = 2, **options: Any) -> list[Any]:
    """`count` axes in rows of `across`."""
    across = min(across, count)
    grid = list(canvas.subplots(-(-count // across), across, squeeze=False, **options).ravel())
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def legend_below(canvas: Any, across: int = 4) -> None:
    """One legend for all panels, with each label once."""
    entries = {
        label: handle
        for axes in canvas.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    canvas.legend(
        entries.values(), entries, loc="outside lower center", ncols=max(1, min(across, len(entries)))
    )
