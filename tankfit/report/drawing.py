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
        return self._image(figure, "png", dpi=170, metadata={"Software": None})

    def _image(self, figure: Figure, kind: str, **options: Any) -> bytes:
        if figure not in self._canvases:
            self._canvases[figure] = drawn(figure, self._synthetic)
        content = self._canvases[figure].image(kind, **options)
        self._canvases[figure].set_layout_engine(None)
        return content


def svg(figure: Figure) -> bytes:
    return Pictures().svg(figure)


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
