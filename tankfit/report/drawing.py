"""The figures' shared style, and the helpers that pages draw with."""

from typing import Any

from tankfit.display import quiet_matplotlib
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


def drawn(figure: Figure, synthetic: bool = False) -> Any:
    """A Matplotlib figure. It may be copied out of its report, so it bears its own mark of `synthetic` data."""
    with quiet_matplotlib():
        from tankfit.report.canvas import Canvas

    return Canvas.of(figure, COLOURS, synthetic)


class Pictures:
    """The image files of one report's figures. Each is laid out once, which is most of the work."""

    def __init__(self, synthetic: bool = False) -> None:
        self._synthetic = synthetic
        self._canvases: dict[Figure, Any] = {}

    def svg(self, figure: Figure) -> bytes:
        return self._image(figure, "svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))

    def png(self, figure: Figure) -> bytes:
        return self._image(
            figure, "png", dpi=170, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )

    def _image(self, figure: Figure, kind: str, **options: Any) -> bytes:
        if figure not in self._canvases:
            self._canvases[figure] = drawn(figure, self._synthetic)
        return self._canvases[figure].image(kind, **options)


def svg(figure: Figure) -> bytes:
    return Pictures().svg(figure)


def panels(canvas: Any, count: int, across: int = 2, **options: Any) -> list[Any]:
    """`count` axes in rows of `across`."""
    across = min(across, count)
    grid = list(canvas.subplots(-(-count // across), across, squeeze=False, **options).ravel())
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def plain_panels(canvas: Any, count: int) -> list[Any]:
    """`panels` for numbers on both axes and a legend below. Fixed margins take a third of the time of measured ones."""
    width, height = canvas.get_size_inches()
    top = canvas.get_layout_engine().get()["rect"][3] * height - 0.27
    canvas.set_layout_engine(None)
    across, down = min(count, 2), (count + 1) // 2
    inner = (width - 0.9 - 0.9 * (across - 1)) / across, (top - 0.82 - 0.75 * (down - 1)) / down
    margins = {"left": 0.78 / width, "right": 1 - 0.12 / width, "bottom": 0.82 / height, "top": top / height}
    grid = panels(canvas, count, gridspec_kw=margins | {"wspace": 0.9 / inner[0], "hspace": 0.75 / inner[1]})
    for axes in grid:
        axes.locator_params(nbins=5)
        axes.xaxis.set_label_coords(0.5, -0.27 / inner[1])
        axes.yaxis.set_label_coords(-0.56 / inner[0], 0.5)
    return grid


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
