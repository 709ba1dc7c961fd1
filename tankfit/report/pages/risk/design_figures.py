"""The figures of `design`."""

from typing import Any

import pandas as pd

from tankfit.report.drawing import AMBER, BLUE, GREEN, GREY, ORANGE, PURPLE, legend_below, panels
from tankfit.risk.design import COMPROMISE, PAPERS_CHOICE, PUBLISHED_CHOICE, WITHIN_DATA
from tankfit.risk.recipe import BASELINE

_X, _Y = "weight_gain_percent", "cpr_reduction_percent"
_MARKS = {
    BASELINE: ("s", "black"),
    COMPROMISE: ("*", ORANGE),
    WITHIN_DATA: ("D", GREEN),
    PUBLISHED_CHOICE: ("P", AMBER),
    PAPERS_CHOICE: ("^", PURPLE),
}
#: More designs than this are thinned in the background cloud, to keep the report small.
_MOST_DOTS = 4500
SHIELDS = {"none": "no head shields", "half": "half-height head shields", "full": "full-height head shields"}


def frontier(
    canvas: Any, designs: pd.DataFrame, front: pd.DataFrame, named: pd.DataFrame, level: float
) -> None:
    """All designs, and beside them a closer view of the named ones."""
    named = named[named["design"].isin(_MARKS)].drop_duplicates("design")
    chosen = named.set_index("design").loc[COMPROMISE]
    whole, close = panels(canvas, 2)
    near = named[named["design"] != BASELINE]
    across = (near[_X].min() - 10, near[_X].max() + 10)
    cloud = designs.iloc[:: -(-len(designs) // _MOST_DOTS)]
    for axes, shown in ((whole, cloud), (close, cloud[cloud[_X].between(*across)])):
        for beyond, colour, label in ((True, "#c4c4c4", "beyond"), (False, BLUE, "within")):
            dots = shown[shown["beyond_data"] == beyond]
            size = 1.6 if axes is whole else 3
            axes.plot(dots[_X], dots[_Y], "o", ms=size, mew=0, color=colour, label=f"Design {label} the data")
        axes.plot(front[_X], front[_Y], color="black", lw=1.2, label="Frontier")
        for car in named.to_dict("records"):
            marker, colour = _MARKS[car["design"]]
            size = 15 if marker == "*" else 7
            label = car["design"][0].upper() + car["design"][1:]
            axes.plot(car[_X], car[_Y], marker, ms=size, color=colour, mec="black", mew=0.6, label=label)
        axes.set_xlabel("Light weight gained (%)")
    band = front[_X], front["reduction_lower"], front["reduction_upper"]
    close.fill_between(*band, color=BLUE, alpha=0.1, lw=0, label=f"Frontier's {level:.0%} interval")
    whole.plot([0, chosen[_X]], [100, chosen[_Y]], ":", color=GREY, zorder=1)
    whole.plot(0, 100, "X", ms=8, color=GREY, label="Utopia point")
    whole.set(title="All designs", ylabel="CPR reduced (%)")
    whole.set_ylim(max(min(designs[_Y].min(), 0), -100) - 5, 105)
    lowest = max(min(near[_Y].min() - 15, chosen["reduction_lower"] - 5), near[_Y].min() - 60)
    close.set(title="Around the compromise", xlim=across, ylim=(lowest, min(100, near[_Y].max() + 20)))
    legend_below(canvas)


def stability(canvas: Any, winners: pd.DataFrame) -> None:
    """How often each design is the compromise."""
    axes = canvas.subplots()
    labels = [
        f"heads {car.head_thickness:g} in, shell {car.shell_thickness:g} in, {SHIELDS[car.head_shield]}"
        for car in winners.itertuples()
    ]
    for beyond, style in ((False, {"color": BLUE}), (True, {"color": "#dddddd", "hatch": "///", "ec": GREY})):
        places = [place for place, flag in enumerate(winners["beyond_data"]) if flag == beyond]
        if places:
            label = "Beyond the model's data" if beyond else "Within the model's data"
            bars = axes.barh(places, 100 * winners["compromise_share"].iloc[places], label=label, **style)
            axes.bar_label(bars, fmt="%.1f%%", padding=3)
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.grid(axis="y", visible=False)
    axes.set_xlabel("Draws in which it is the compromise (%)")
    legend_below(canvas)
