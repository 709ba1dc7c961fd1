"""Figures of a regression's diagnostics and selection, with a panel for each component."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tankfit.report.drawing import BLUE, COLOURS, GREY, LINES, ORANGE, legend_below, plain_panels
from tankfit.report.layout import Figure
from tankfit.report.pages.parts import split

Tables = Mapping[str, pd.DataFrame]


def panelled(
    table: pd.DataFrame,
    draw: Callable[[Any, pd.DataFrame, str], None],
    caption: str,
    alt: str,
    row_height: float = 2.7,
) -> Figure:
    """A figure with ``draw(axes, rows, heading)`` for each component of a table."""
    parts = split(table)

    def draw_all(canvas: Any) -> None:
        for axes, (heading, rows) in zip(plain_panels(canvas, len(parts)), parts.items(), strict=True):
            axes.set_title(heading)
            draw(axes, rows, heading)
        if any(axes.get_legend_handles_labels()[0] for axes in canvas.axes):
            legend_below(canvas, 5)

    return Figure(
        draw_all, caption, alt, 0.4 + row_height * ((len(parts) + 1) // 2) if len(parts) > 1 else 3.5
    )


def calibration(tables: Tables) -> Figure:
    curves = split(tables["calibration_curve"])

    def draw(axes: Any, groups: pd.DataFrame, heading: str) -> None:
        predicted, observed = groups["expected"] / groups["total"], groups["observed"] / groups["total"]
        top = max(predicted.max(), observed.max())
        if len(curve := curves.get(heading, pd.DataFrame())):
            axes.fill_between(
                curve["predicted"], curve["lower"], curve["upper"], color=BLUE, alpha=0.18, lw=0
            )
            axes.plot(curve["predicted"], curve["observed"], color=BLUE, label="Smooth curve and its limits")
            top = max(top, curve["predicted"].max())
        axes.plot([0, 1], [0, 1], "--", color=GREY, lw=1, label="Perfect agreement")
        axes.plot(predicted, observed, "o", color=ORANGE, label="Hosmer–Lemeshow groups", clip_on=False)
        span = (0, min(1, 1.1 * top))
        axes.set(xlim=span, ylim=span, xlabel="Predicted probability", ylabel="Observed rate")

    return panelled(
        tables["hosmer_lemeshow_partition"],
        draw,
        "Calibration. Where the band leaves the dashed line, the model is too high or too low.",
        "Observed rate against predicted probability, as a smooth curve and in ten groups, beside the diagonal.",
    )


def roc(tables: Tables) -> Figure:
    areas = split(tables["association"])

    def draw(canvas: Any) -> None:
        axes = canvas.subplots()
        for place, (heading, rows) in enumerate(split(tables["roc"]).items()):
            label = f"{heading or 'The model'}, c = {areas[heading]['c'].iloc[0]:.3f}"
            axes.plot(rows["one_minus_specificity"], rows["sensitivity"], LINES[place], label=label)
        axes.plot([0, 1], [0, 1], color=GREY, lw=0.8, label="Chance, c = 0.5")
        axes.set(xlabel="1 − specificity", ylabel="Sensitivity", xlim=(0, 1), ylim=(0, 1.01), aspect="equal")
        axes.legend(loc="center left", bbox_to_anchor=(1.03, 0.5))

    alt = "ROC curves: sensitivity against one minus specificity, with the diagonal of chance."
    return Figure(draw, "ROC curve. The area under it is c.", alt, 3.4)


def residuals(tables: Tables) -> Figure:
    def draw(axes: Any, bins: pd.DataFrame, heading: str) -> None:
        beyond, variable = bins["residual"].abs() > bins["limit"], bins["variable"].iloc[0]
        axes.fill_between(
            bins["value"], -bins["limit"], bins["limit"], color=GREY, alpha=0.18, lw=0, label="Chance"
        )
        axes.axhline(0, color=GREY, lw=0.8)
        axes.plot(bins["value"][~beyond], bins["residual"][~beyond], "o", color=BLUE, label="Within it")
        axes.plot(bins["value"][beyond], bins["residual"][beyond], "s", color=ORANGE, label="Beyond it")
        axes.set(
            xlabel="Train speed (mph)" if variable == "train_speed" else variable,
            ylabel="Observed − predicted",
        )

    return panelled(
        tables["binned_residuals"],
        draw,
        "Binned residuals. A few points beyond the band are chance; a run on one side points to a missing term.",
        "The mean residual in each bin, with the band within which chance should keep it.",
        2.3,
    )


def influence(tables: Tables) -> Figure:
    def draw(axes: Any, rows: pd.DataFrame, heading: str) -> None:
        rows = rows.head(500)
        over = rows["pearson_residual"] > 0
        axes.plot(
            rows["probability"][over], rows["c"][over], "o", color=ORANGE, ms=3.5, label="Above prediction"
        )
        axes.plot(
            rows["probability"][~over], rows["c"][~over], "^", color=BLUE, ms=3.5, label="Below prediction"
        )
        axes.set(xlabel="Predicted probability", ylabel="Influence C", ylim=(0, None))

    return panelled(
        tables["influence"],
        draw,
        "The most influential records. Leaving out one with C above 1 would move the estimates noticeably.",
        "The influence measure C of the most influential records, against their predicted probability.",
        2.3,
    )


def _lambda_axis(axes: Any, chosen: pd.DataFrame) -> None:
    axes.axvline(chosen.loc[chosen["decides"], "lambda"].iloc[0], color="black", lw=1, label="Chosen λ")
    axes.set(xscale="log", xlabel="λ (the penalty weakens to the right)")
    axes.invert_xaxis()


def paths(tables: Tables) -> Figure:
    choices, effects = split(tables["selection"]), split(tables["selection_terms"])

    def draw(axes: Any, path: pd.DataFrame, heading: str) -> None:
        kept = effects[heading].loc[effects[heading]["selected"], "effect"]
        wide = path.pivot(index="lambda", columns="term", values="standardized")
        selected = wide.columns.isin(path.loc[path["effect"].isin(kept), "term"])
        for own, style, label in (
            (~selected, {"color": "#aaaaaa", "lw": 0.7}, "Not selected"),
            (selected, {"color": BLUE, "lw": 1.2}, "Selected"),
        ):
            if own.any():
                axes.plot(wide.index, wide.loc[:, own], **style)[0].set_label(label)
        reach = max(0.5, 1.15 * np.quantile(wide.abs().max(), 0.85))
        axes.set(ylabel="Standardized coefficient", ylim=(-reach, reach))
        _lambda_axis(axes, choices[heading])

    return panelled(
        tables["selection_path"],
        draw,
        "Coefficient paths. Each line is a candidate column; the largest run off the scale.",
        "Standardized coefficients against the penalty λ, with the selected terms in blue and the chosen λ marked.",
    )


def criteria(tables: Tables) -> Figure:
    choices = split(tables["selection"])

    def draw(axes: Any, curves: pd.DataFrame, heading: str) -> None:
        chosen = choices[heading]
        for place, row in enumerate(chosen.to_dict("records")):
            name = row["criterion"]
            values = curves[name] * (row["records"] if name in ("gcv", "cv") else 1)
            axes.plot(
                curves["lambda"],
                values - values.min(),
                LINES[place],
                color=COLOURS[place],
                label=name.upper(),
            )
            axes.plot(row["lambda"], 0, "v", color=COLOURS[place], ms=7 - place)
        axes.set(ylabel="Deviance above the minimum", ylim=(-5, 100))
        _lambda_axis(axes, chosen)

    return panelled(
        tables["selection_criteria"],
        draw,
        "The criteria against λ. A triangle marks each one's minimum. GCV and CV are multiplied by the records.",
        "AIC, BIC, GCV and cross-validated deviance against the penalty λ, each measured from its minimum.",
    )
