"""The head puncture paper's figures, drawn from a result's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tankfit.report.drawing import BLUE, COLOURS, GREEN, GREY, LINES, MARKERS, ORANGE, legend_below, panels

NAMES = {
    "speed": "Impact speed",
    "mass": "Collision mass",
    "indenter": "Indenter size",
    "strength": "Steel strength",
    "diameter": "Tank diameter",
    "thickness": "Head thickness",
}
MEASURES = {
    "importance": "Importance factor",
    "mean_sensitivity": "Sensitivity to the mean",
    "sd_sensitivity": "Sensitivity to the SD",
}
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "++++")


def curves(canvas: Any, tables: Mapping[str, pd.DataFrame], target_name: str) -> None:
    """Each kind of head: the model against the target and its band."""
    calibrated = "fit" in tables
    separate = calibrated and tables["fit"].loc[0, "errors"] == "independent"
    assumed = calibrated and tables["fit"].loc[0, "errors"] == "assumed"
    band = f"{target_name}'s {'assumed ' if assumed else ''}band"
    heads = tables["curves"].groupby("head", sort=False)
    for axes, (head, curve) in zip(panels(canvas, len(heads), 3, sharey=True), heads, strict=True):
        target = tables["target"].query("head == @head").sort_values("thickness")
        x = target["thickness"]
        if len(target) > 1 and not separate:
            axes.fill_between(x, target["lower"], target["upper"], color=ORANGE, alpha=0.15, lw=0, label=band)
        elif len(target):
            axes.vlines(x, target["lower"], target["upper"], color=ORANGE, alpha=0.6, label=band)
        if len(target):
            axes.plot(x, target["cpr"], "o", color=ORANGE, mfc="white", label=target_name)
        if calibrated:
            axes.plot(curve["thickness"], curve["start"], "--", color=GREY, label="Before calibration")
        label = "Calibrated model" if calibrated else "Puncture model"
        marker = "s" if len(curve) == 1 else ""
        axes.plot(curve["thickness"], curve["probability"], color=BLUE, lw=2, marker=marker, label=label)
        fitted = "" if not calibrated else " (fitted)" if target["fitted"].any() else " (not fitted)"
        axes.set(title=f"{str(head).capitalize()}{fitted}", xlabel="Head thickness (in)")
    canvas.axes[0].set(ylabel="Probability of release from the head", ylim=(0, None))
    legend_below(canvas)


def overlap(canvas: Any, table: pd.DataFrame) -> None:
    """The densities of demand and resistance."""
    axes = canvas.subplots()
    for (name, curve), colour, line in zip(
        table.groupby("curve", sort=False), (ORANGE, BLUE, GREEN), LINES, strict=False
    ):
        label = "Demand: the impact's kinetic energy" if name == "demand" else f"Resistance at {name}"
        energy = curve["energy"] / 1e6
        axes.plot(energy, curve["density"], line, color=colour, label=label)
        axes.fill_between(energy, curve["density"], color=colour, alpha=0.15, lw=0)
    axes.set(xscale="log", xlabel="Energy (million ft·lb)", ylabel="Density per tenfold step", ylim=(0, None))
    legend_below(canvas)


def sensitivities(canvas: Any, table: pd.DataFrame) -> None:
    """The three measures: FORM's as bars, and the sampled check as marks."""
    order = list(table["variable"].unique())
    cases = table.groupby("thickness_distribution", sort=False)
    height = 0.8 / len(cases)
    for axes, (measure, title) in zip(panels(canvas, 3, 3, sharey=True), MEASURES.items(), strict=True):
        for place, (case, rows) in enumerate(cases):
            y = rows["variable"].map(order.index) - 0.4 + (place + 0.5) * height
            style = {"color": COLOURS[place], "hatch": _HATCHES[place], "edgecolor": "white", "lw": 0}
            axes.barh(y, rows[measure], height, label=f"FORM, {case} thickness", **style)
            axes.plot(rows[f"sampled_{measure}"], y, "D", color="black", ms=3, label="By sampling")
        axes.axvline(0, color=GREY, lw=0.8)
        axes.set(title=title, yticks=range(len(order)), yticklabels=[NAMES[name] for name in order])
        axes.set_ylim(len(order) - 0.5, -0.5)
        axes.grid(False, axis="y")
    legend_below(canvas)


def ranking(canvas: Any, table: pd.DataFrame) -> None:
    """Each input's rank under each thickness distribution, joined by a line."""
    axes = canvas.subplots()
    cases = list(table["thickness_distribution"].unique())
    for (name, rows), colour, marker in zip(
        table.groupby("variable", sort=False), COLOURS, MARKERS, strict=False
    ):
        x = rows["thickness_distribution"].map(cases.index)
        axes.plot(x, rows["rank"], color=colour, marker=marker, ms=7)
        for end, side, offset in ((0, "right", -10), (-1, "left", 10))[: min(len(rows), 2)]:
            axes.annotate(
                f"{NAMES[str(name)]} ({rows['importance'].iloc[end] ** 2:.1%})",
                (x.iloc[end], rows["rank"].iloc[end]),
                (offset, 0),
                textcoords="offset points",
                ha=side,
                va="center",
            )
    last = int(table["rank"].max())
    axes.set(xticks=range(len(cases)), xticklabels=[f"{case.capitalize()} thickness" for case in cases])
    axes.set(xlim=(-0.4 - 0.4 * len(cases), 1.4 * len(cases) - 0.6), ylim=(last + 0.5, 0.5))
    axes.set(yticks=range(1, last + 1), ylabel="Rank")
    axes.grid(False)


def posterior(
    canvas: Any, draws: Mapping[str, np.ndarray], parameters: pd.DataFrame, logged: list[str]
) -> None:
    """A histogram of each parameter's draws."""
    for axes, row in zip(panels(canvas, len(parameters), 3), parameters.itertuples(), strict=True):
        values = draws[row.parameter]
        wide = row.parameter in logged and values.max() > 5 * values.min()
        edges = np.geomspace(values.min(), values.max(), 31) if wide else 30
        axes.hist(values, edges, color=BLUE, alpha=0.6, label="Posterior draws")
        axes.axvline(row.estimate, color="black", label="Best fit")
        axes.set(xscale="log" if wide else "linear", xlabel=f"{row.parameter} {row.unit}".strip(), yticks=[])
    legend_below(canvas)
