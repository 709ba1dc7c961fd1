"""Wording and blocks that the report of `train` has both for one derailment and for a route."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tankfit.errors import listing
from tankfit.report.layout import Block, Section, Table, Text
from tankfit.results import Result

#: With more lines than this in a figure, only the baseline has a band.
MOST_BANDS = 4


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def rough(value: float) -> str:
    """Three significant digits, without an exponent."""
    if np.isnan(value):
        return "–"
    if value >= 1000:
        return f"{rounded(value):,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def losing(gallons: float, capacity: float) -> str:
    return (
        ""
        if np.isnan(gallons)
        else f", losing {rough(gallons)} gallons from cars that hold {rough(capacity)}"
    )


def level(result: Result) -> str:
    return f"{100 * result.provenance.settings['confidence']:g}%"


def spans(rows: pd.DataFrame, prefix: str, shown: Callable[[float], str] = rough) -> list[str]:
    """Each row's interval, with spaces at which a narrow column cannot break it."""
    limits = rows[[f"{prefix}lower", f"{prefix}upper"]].to_numpy()
    return ["–" if np.isnan(low) else f"{shown(low)}\xa0to\xa0{shown(high)}" for low, high in limits]


def _percent(change: float) -> str:
    if abs(change) < 5e-5:
        return "0%"
    return f"{change:+.0%}" if abs(change) >= 0.1 else f"{100 * change:+#.2g}%"


def changes(rows: pd.DataFrame, name: str = "change") -> list[str]:
    """Each scenario's change from the baseline, which comes first, with its interval."""
    both = zip(rows[name], spans(rows, f"{name}_", _percent), strict=True)
    texts = [
        "none" if span.split() == ["0%", "to", "0%"] else f"{_percent(change)} ({span})"
        for change, span in both
    ]
    return ["", *(text if "nan" not in text else "–" for text in texts[1:])]


def best(rows: pd.DataFrame) -> list[str]:
    """The scenario that cuts releases most, if any cuts them."""
    row = rows.loc[rows["change"].fillna(0).idxmin()]
    if not row["change"] < -5e-3:
        return []
    reach = "" if row["change_upper"] < 0 else ", though its interval reaches no change"
    return [
        f"The scenario with the fewest releases is “{row['scenario']}”: {-row['change']:.0%} fewer{reach}."
    ]


def held(result: Result) -> Text:
    """Which sources of uncertainty the intervals hold, and which they do not."""
    scenarios = result.frames["scenarios"]
    sources = scenarios["interval_holds"].unique()
    left = [
        *["the derailment rates"] * ("route" in result.frames),
        *["the derailment model (it has no covariance)"] * ("derailment" not in " ".join(sources)),
        *["the dependence α"] * bool(scenarios["alpha"].any()),
    ]
    paired = " Changes come from paired draws." * (len(scenarios) > 1)
    return Text(
        f"The {level(result)} intervals hold the uncertainty of {listing(sources, separator=', or of ')}. They "
        f"leave out {listing(left)}{' and ' * bool(left)}any error in the models' form. The CPR's comes from "
        f"{result.provenance.settings['intervals']}. Gallons add that of the mean quantities lost.{paired}",
        "aside",
    )


def capacity(result: Result) -> Text:
    if result.frames["scenarios"]["gallons"].isna().any():
        return Text(
            "Gallons are blank where the CPR model has no quantities lost for some source of release."
        )
    return Text(
        "A release loses the model's mean share of the car's capacity, by its source. A car whose capacity is not "
        f"given holds {result.provenance.settings['usual_capacity']:,.0f} gallons: give another with --set capacity=N, "
        "in the consist, or in its design."
    )


def extrapolation(result: Result) -> list[Section]:
    """What lies beyond the CPR model's data, and the result with it held at the edge; nothing if all is inside."""
    tables = result.tables()
    if not len(variables := tables["extrapolation"]):
        return []
    rows, (estimate, edge), unit = tables["scenarios"], ("mean", "mean_at_edge"), "per derailment"
    if "route" in tables:
        rows, (estimate, edge), unit = tables["route_totals"], ("releases", "releases_at_edge"), "a year"
    causes = variables.assign(text=variables["variable"] + variables["share"].map(" ({:.0%})".format))
    rows = rows.assign(
        causes=rows["scenario"].map(causes.groupby("scenario")["text"].agg(", ".join)),
        moved=[*map(_percent, rows[edge] / rows[estimate] - 1)],
    )
    blocks: list[Block] = [
        Text(
            "Some pile-ups are larger or faster than any in the CPR model's data, or have cars unlike any there. To "
            "show what rests on that, each is scored again as the nearest pile-up inside the data, with as many "
            "cars derailed as before. That is a check on the result, not a bound on it."
        ),
        Table(
            rows,
            f"Releases {unit}, as the model gives them and with its variables held at the edge of its data",
            {"scenario": "Scenario", "extrapolated": "Share extrapolated", "causes": "In (share)"}
            | {estimate: "As modelled", edge: "Held at the edge", "moved": "Difference"},
            {"extrapolated": ".0%", estimate: "#.3g", edge: "#.3g"},
            most_rows=101,
        ),
    ]
    return [Section("Beyond the model's data", blocks)]
