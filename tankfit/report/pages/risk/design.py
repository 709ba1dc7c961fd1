"""The report of `design`."""

from typing import Any

import pandas as pd

from tankfit.errors import counted, listing
from tankfit.report import fire
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.risk import design_figures as figures
from tankfit.report.pages.risk.design_figures import SHIELDS
from tankfit.risk.design import COMPROMISE, PAPERS_CHOICE, PUBLISHED_CHOICE, WITHIN_DATA, DesignResult

_BUILD = {"head_thickness": "Heads (in)", "shell_thickness": "Shell (in)", "head_shield": "Head shields"}
_OBJECTIVES = {"weight_gain_percent": "Weight gained (%)", "cpr_reduction_percent": "CPR reduced (%)"}
_INTERVAL = {"reduction_lower": "Lower (%)", "reduction_upper": "Upper (%)"}
_BEYOND = {"beyond_data": "Beyond the data"}
_FORMATS = (
    dict.fromkeys(
        ["head_thickness", "shell_thickness", "cpr", "stated_cpr", "shell", "head", "top", "bottom"], ".4f"
    )
    | dict.fromkeys([*_OBJECTIVES, *_INTERVAL, "distance", "reduction_per_1000_lb"], ".1f")
    | dict.fromkeys(["capacity", "light_weight", "computed", "weight_added", "shell_length"], ",.0f")
    | {"compromise_share": ".1%", "error_percent": "+.1f", "cpr_weight": "g", "shipment_multiplier": ".3f"}
)
#: The weight model's aim on the capacities that it was not calibrated on, in percent.
_CAPACITY_AIM = 5
#: The compromise counts as settled when it wins this share of the draws.
_SETTLED = 0.5


def page(result: DesignResult) -> Page:
    tables, level = result.tables(), result.recipe.interval.level
    # Reversed, so that a recipe's car cannot take the place of one of ours by sharing its name.
    cars = {car.design: car for car in reversed(list(tables["comparison"].itertuples()))}
    chosen = cars[COMPROMISE]
    choice = Text(
        f"The compromise has {_build(chosen)}. It weighs {_change(chosen.weight_gain_percent, 'more', 'less')} "
        f"than the baseline car and its CPR, {chosen.cpr:.4f}, is "
        f"{_change(chosen.cpr_reduction_percent, 'lower', 'higher')} (a reduction of {chosen.reduction_lower:.0f}% "
        f"to {chosen.reduction_upper:.0f}%, with {level:.0%} confidence)."
    )
    found = [
        _range(cars),
        _stability(result),
        _new_data(cars, tables["stability"]),
        _weight_model(tables["capacity_check"]),
    ]
    verdicts = Verdicts("How far to trust it", [verdict for verdict in found if verdict])
    comparison = Table(
        tables["comparison"],
        f"The choice beside other cars, all scored by {result.model.origin.name} and sized by one weight model",
        {"design": "Car", **_BUILD, "capacity": "Capacity (gal)", "cpr": "CPR", **_OBJECTIVES, **_BEYOND},
        _FORMATS,
    )
    intervals = Text(f"The intervals come from {result.model.interval_kind}.", "aside")
    sections = [
        Section("Findings", [choice, verdicts, comparison, intervals]),
        Section("The frontier", _frontier(result)),
        Section("Why this design", _reasons(result, cars)),
        Section("How settled the choice is", _settled(result)),
        Section("The weight model", _weights(result)),
    ]
    lead = (
        "Thicker steel lowers a car's conditional probability of release (CPR) and adds weight. The compromise is "
        "the design nearest the ideal of no release at no added weight. This is planning analysis, not a "
        "specification."
    )
    return Page(
        f"Tank design for {result.recipe.lading.name}",
        lead,
        [choice, verdicts, comparison, intervals],
        sections,
        fire.of_model(result),
    )


def _build(car: Any) -> str:
    return f"{car.head_thickness:g}-inch heads, a {car.shell_thickness:g}-inch shell and {SHIELDS[car.head_shield]}"


def _change(percent: float, if_positive: str, if_negative: str) -> str:
    return f"{abs(percent):.1f}% {if_positive if percent >= 0 else if_negative}"


def _range(cars: dict[str, Any]) -> Verdict:
    chosen = cars[COMPROMISE]
    if not chosen.beyond_data:
        return Verdict("Range of the data", "passed", "The compromise lies within the model's data.")
    finding = f"The compromise lies beyond the model's data in {chosen.outside.replace('_', ' ')}."
    if within := cars.get(WITHIN_DATA):
        return Verdict(
            "Range of the data", "judgement", finding, f"The best design within it has {_build(within)}."
        )
    return Verdict("Range of the data", "judgement", finding, "So does every design that was tried.")


def _stability(result: DesignResult) -> Verdict:
    winners = result.frames["stability"]
    share = winners.loc[winners["compromise"], "compromise_share"].sum()
    draws = counted(result.recipe.design.draws, "draw")
    finding = f"It is the compromise in {share:.0%} of {draws} of the model's coefficients."
    if share >= _SETTLED:
        return Verdict("Stability", "passed", finding)

    def span(name: str) -> str:
        ordered = winners.sort_values(name)
        low, high = ordered[name].iloc[ordered["compromise_share"].cumsum().searchsorted([0.05, 0.95])]
        return f"{low:g} in" if low == high else f"{low:g} to {high:g} in"

    shell, heads = span("shell_thickness"), span("head_thickness")
    advice = f"The middle 90% of draws choose a shell of {shell}, and heads of {heads}."
    return Verdict("Stability", "judgement", finding, advice)


def _new_data(cars: dict[str, Any], winners: pd.DataFrame) -> Verdict | None:
    if not (earlier := cars.get(PUBLISHED_CHOICE)):
        return None
    if _build(earlier) == _build(cars[COMPROMISE]):
        return Verdict("Against TWP-17", "passed", "The published model chooses the same design.")
    share = sum(car.compromise_share for car in winners.itertuples() if _build(car) == _build(earlier))
    return Verdict(
        "Against TWP-17",
        "judgement",
        f"This model changes the choice. The published one chooses {_build(earlier)}.",
        f"Under this model that car wins {share:.0%} of the draws, and is {earlier.distance:.2f} from the utopia "
        f"point against the compromise's {cars[COMPROMISE].distance:.2f}.",
    )


def _weight_model(check: pd.DataFrame) -> Verdict | None:
    others = check[~check["calibrated"]].fillna({"error_percent": -100})  # Too heavy for any lading.
    if not len(others):
        return None
    errors = listing(
        (f"{car.error_percent:+.1f}% on the paper's Table {car.table}" for car in others.itertuples()),
        separator=" and ",
    )
    finding = f"Its error in capacity is {errors}."
    if (others["error_percent"].abs() <= _CAPACITY_AIM).all():
        return Verdict("Weight model", "passed", finding)
    return Verdict(
        "Weight model",
        "judgement",
        finding,
        f"The aim is {_CAPACITY_AIM}%; the section on the weight model has the figures.",
    )


def _frontier(result: DesignResult) -> list[Block]:
    tables, level = result.tables(), result.recipe.interval.level
    designs, front = tables["designs"], tables["frontier"]
    assumed = " TWP-17 does not print its data's range, so that range is an assumption."
    return [
        Text(_search(result)),
        Text(
            f"Of {counted(len(designs), 'design')}, {len(front):,} are on the frontier: no other design is as light "
            f"and as safe, and better in one. {int(front['beyond_data'].sum()):,} of those lie beyond the model's "
            "data, where a CPR is an extrapolation." + (assumed if result.model.method != "refit" else "")
        ),
        Figure(
            lambda canvas: figures.frontier(canvas, designs, front, tables["comparison"], level),
            "Weight gained against CPR reduced, from the baseline car. Up and to the left is better.",
            "Scatter plots of every design's weight gain and CPR reduction, with the frontier along the upper left "
            "edge and the compromise marked on it.",
            4.6,
        ),
        Table(
            front,
            f"The frontier, lightest first. Lower and upper are the reduction's {level:.0%} interval",
            {**_BUILD, "capacity": "Capacity (gal)", "cpr": "CPR", **_OBJECTIVES, **_INTERVAL}
            | {"distance": "Distance", **_BEYOND, "compromise": "Compromise"},
            _FORMATS,
            folded=True,
        ),
    ]


def _search(result: DesignResult) -> str:
    grid, baseline = result.recipe.design, result.recipe.baseline
    load = grid.gross_rail_load or baseline.gross_rail_load
    text = (
        f"The designs have {grid.head_steps} head and {grid.shell_steps} shell thicknesses, rising from the "
        f"baseline's in steps of {grid.step:g} in, and a gross rail load of {load:,.0f} lb."
    )
    if load > baseline.gross_rail_load:
        text += (
            f" The baseline's is {baseline.gross_rail_load:,.0f} lb, so even the thinnest has a longer tank."
        )
    if (factor := grid.top_fittings_factor) not in (None, baseline.top_fittings_factor):
        text += f" Their improved top fittings are assumed to release {factor:.0%} as often as the model predicts."
    return text


def _reasons(result: DesignResult, cars: dict[str, Any]) -> list[Block]:
    tables = result.tables()
    levers = tables["levers"].dropna(subset="reduction_per_1000_lb")
    bought = listing(
        f"{lever.reduction_per_1000_lb:.1f}% as {lever.change}"
        for lever in levers.sort_values("reduction_per_1000_lb", ascending=False).itertuples()
    )
    if len(unsure := levers.loc[levers["reduction_lower"] <= 0, "change"]):
        bought += f". The model cannot rule out no benefit from {listing(unsure, separator=' or ')}"
    blocks: list[Block] = [
        Text(
            f"Weight goes first where it buys most. On the lightest design, 1,000 lb cuts the CPR by {bought}."
            if bought
            else "The lightest design has no room for more steel."
        ),
        Table(
            tables["levers"],
            f"One change to the lightest design: {result.recipe.design.step:g} in more steel, or head shields",
            {
                "change": "Change",
                "weight_added": "Weight added (lb)",
                "cpr_reduction_percent": "CPR reduced (%)",
            }
            | {**_INTERVAL, "reduction_per_1000_lb": "Per 1,000 lb (%)"},
            _FORMATS,
        ),
    ]
    if theirs := cars.get(PAPERS_CHOICE):
        blocks.append(Text(_against_paper(cars[COMPROMISE], theirs)))
    sources = {"shell": "Shell", "head": "Heads", "top": "Top fittings", "bottom": "Bottom fittings"}
    return [
        *blocks,
        Table(
            tables["comparison"],
            "Each car's CPR by source, under this model. A stated CPR is the paper's or the recipe's, and is not used",
            {"design": "Car", **sources, "cpr": "Whole car", "stated_cpr": "Stated", "distance": "Distance"},
            _FORMATS,
        ),
    ]


def _against_paper(ours: Any, theirs: Any) -> str:
    opening = f"The TIH design and risk paper's Table 3 chose {_build(theirs)}"
    if _build(ours) == _build(theirs):
        return f"{opening}: the same design, from other CPRs (RA-05-02) and another weight program."
    pounds = theirs.light_weight - ours.light_weight
    return (
        f"{opening}. It used an earlier regression, RA-05-02, and a weight program that is not published, so the "
        f"two choices need not agree. Under this model the paper's car is {abs(pounds):,.0f} lb "
        f"{'heavier' if pounds > 0 else 'lighter'} than the compromise, and its reduction in CPR is "
        f"{theirs.cpr_reduction_percent:.1f}% against {ours.cpr_reduction_percent:.1f}%. Its heads' CPR is "
        f"{theirs.head:.4f} against {ours.head:.4f}, and its shell's {theirs.shell:.4f} against {ours.shell:.4f}. "
        f"That puts it {theirs.distance:.1f} from the utopia point, and the compromise {ours.distance:.1f}."
    )


def _settled(result: DesignResult) -> list[Block]:
    winners, grid = result.frames["stability"], result.recipe.design
    top = winners.head(10)
    return [
        Text(
            f"The search was repeated for {counted(grid.draws, 'draw')} of the model's coefficients from their "
            f"covariance, and {counted(len(winners), 'design')} came out as the compromise at least once. The draws "
            "leave out doubt about the model's terms and about the weights of the cars."
        ),
        Figure(
            lambda canvas: figures.stability(canvas, top),
            "The designs that are most often the compromise.",
            f"Bar chart of designs by their share of the draws. The first has {top['compromise_share'].max():.0%}.",
            1.2 + 0.27 * len(top),
        ),
        Text(
            "The distance to the utopia point also rests on a judgement: how much weight and CPR each count. This "
            f"run gives them {grid.weights.weight:g} and {grid.weights.cpr:g}."
        ),
        Table(
            result.frames["weightings"],
            "The compromise under other weightings",
            {"cpr_weight": "CPR counts (weight counts 1)", **_BUILD, **_OBJECTIVES, **_BEYOND},
            _FORMATS,
        ),
    ]


def _weights(result: DesignResult) -> list[Block]:
    recipe, check = result.recipe, result.frames["capacity_check"]
    steel, baseline = recipe.weight, recipe.baseline
    blocks: list[Block] = [
        Text(
            f"A tank is a cylinder with {steel.head_ratio:g}:1 ellipsoidal heads, in steel of {steel.steel_density:g} "
            f"lb per cubic inch. A jacket is {steel.jacket_thickness:g} in thick and a head shield "
            f"{steel.head_shield_thickness:g} in. The tank's length is solved so that light weight and lading, at "
            f"{recipe.lading.density:g} lb a gallon, meet the gross rail load. Everything else weighs "
            f"{result.fixed_weight:,.0f} lb, which is calibrated on the baseline's {baseline.capacity:,.0f} gallons "
            "and nothing else. No limit is put on the car's length or capacity."
        ),
        Table(
            result.frames["comparison"],
            "Sizes. The shipment multiplier is the baseline's capacity over the car's",
            {"design": "Car", "light_weight": "Light weight (lb)", "capacity": "Capacity (gal)"}
            | {"shell_length": "Cylinder length (in)", "shipment_multiplier": "Shipment multiplier"},
            _FORMATS,
        ),
    ]
    if not len(check):
        return [
            *blocks,
            Text("The baseline is not the paper's, so there is no capacity to check the model on."),
        ]
    blocks.append(
        Table(
            check,
            "The paper's capacities. It gives no diameters, so each car here has the baseline's",
            {"table": "Paper's table", **_BUILD, "published": "Printed (gal)", "computed": "Computed (gal)"}
            | {"error_percent": "Error (%)", "calibrated": "Calibrated on it"},
            _FORMATS,
        )
    )
    by_table = check.set_index("table")
    if all(
        by_table.loc[3, name] > by_table.loc[4, name]
        for name in ("head_thickness", "shell_thickness", "published")
    ):
        blocks.append(
            Text(
                "Table 3's car has thicker heads and a thicker shell than Table 4's at the same gross rail load, yet "
                "the paper gives it more capacity. No weight model can match both from what the tables show."
            )
        )
    return blocks
