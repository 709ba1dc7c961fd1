"""A Matplotlib figure that keeps the reports' style wherever it is drawn. Import this module on use."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import matplotlib
import matplotlib.figure
from matplotlib import ticker
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler

from tankfit.report.layout import Figure

#: In inches: a figure's width, and the strip that holds the mark of synthetic data.
_WIDTH, _STRIP = 8.4, 0.2
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica", "Arial"],
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Left to itself, Matplotlib measures the whole axes to place a title.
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


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # In a report the browser supplies the font.
        yield


class Canvas(matplotlib.figure.Figure):
    """Matplotlib makes ticks and labels as late as it can, so the style must be in force whenever it draws."""

    @classmethod
    def of(cls, figure: Figure, colours: Sequence[str], synthetic: bool) -> Self:
        height = figure.height + _STRIP * synthetic
        with _styled(), matplotlib.rc_context({"axes.prop_cycle": cycler(color=colours)}):
            layout = ConstrainedLayoutEngine(rect=(0, 0, 1, figure.height / height))
            canvas = cls(figsize=(_WIDTH, height), layout=layout)
            figure.draw(canvas)
            for axes in canvas.axes:
                for axis in (axes.xaxis, axes.yaxis):
                    _plain_log_labels(axis)
            if synthetic:
                mark: dict[str, Any] = {"color": "#8a5a00", "size": 8, "weight": "bold"}
                canvas.text(0.995, 1 - 0.03 / height, "SYNTHETIC DATA", ha="right", va="top", **mark)
        return canvas

    def draw(self, renderer: Any) -> None:
        with _styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def image(self, kind: str, **options: Any) -> bytes:
        """The content of an image file. The layout is then fixed, which spares `savefig` a trial drawing."""
        if isinstance(layout := self.get_layout_engine(), ConstrainedLayoutEngine):
            with _styled():
                layout.execute(self)
        self.set_layout_engine(None)
        content = io.BytesIO()
        self.savefig(content, format=kind, **options)
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        # Until pyplot has been used, a notebook does not know how to show a figure.
        self.savefig(content := io.BytesIO(), format="png", dpi=100)
        return content.getvalue()


def _plain_log_labels(axis: Any) -> None:
    if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
        low, high = sorted(axis.get_view_interval())
        if high < 100 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high > 4 * low else range(1, 10)))
        axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e7 else f"{value:g}")
        axis.set_minor_locator(ticker.NullLocator())
