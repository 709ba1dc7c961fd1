"""What an extract shows beyond the four fits: components that fail together, and incomplete records."""

from collections.abc import Mapping

import pandas as pd

from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.cpr.records.completeness import patchy_finding
from tankfit.errors import counted, p_statement
from tankfit.report.layout import Block, Table, Text
from tankfit.report.pages.parts import named

Tables = Mapping[str, pd.DataFrame]
#: With fewer releases expected than this, only a gross drift could show.
FEW = 10
#: Weights that move a CPR by more than this get a table of their own.
_NOTABLE = 0.05


def dependence_finding(tables: Tables, significance: float) -> str:
    """That the components fail together, if it is beyond chance; else ""."""
    if "dependence" not in tables or not (row := tables["dependence"].iloc[0])["p"] < significance:
        return ""
    together = row["observed"] > row["expected"]
    effect = (
        f"The car's CPR allows for it (θ = {row['theta']:.2f})."
        if row["used"]
        else f"The car's CPR assumes independence, and so is too {'high' if together else 'low'}."
    )
    return f"Components fail together {'more' if together else 'less'} often than by chance: {_pairs(row)}. {effect}"


def _pairs(row: pd.Series) -> str:
    return (
        f"{counted(int(row['observed']), 'pair')} in one car, where independence implies {row['expected']:,.1f} "
        f"({p_statement(row['p'])})"
    )


def dependence_blocks(tables: Tables, significance: float) -> list[Block]:
    if "dependence" not in tables or pd.isna((row := tables["dependence"].iloc[0])["p"]):
        return []
    finding = dependence_finding(tables, significance) or (
        f"Components fail together about as often as by chance: {_pairs(row)}."
    )
    use = (
        "The car's CPR, its interval and the share of releases from several sources all use it."
        if row["used"]
        else "It is not used: the model takes the components as independent, as TWP-17 does."
    )
    size = f"{row['theta']:.2f}, with a standard error of {row['se']:.2f}" if row["se"] else "left at 0"
    return [Text(f"{finding} Their dependence θ, where 0 is independence, is {size}. {use}")]


def completeness_blocks(tables: Tables, significance: float) -> list[Block]:
    """Whether the records that a component could not use differ from those that it did."""
    if not len(table := tables["completeness"]):
        return []
    finding = (
        patchy_finding(table, significance) or "Incomplete records do not differ in outcome beyond chance."
    )
    effect: list[Table] = []
    if "weighting" not in tables:
        handling = "They are left out, and the complete ones are not weighted."
    else:
        change = tables["weighting"]["ratio"].dropna() - 1
        moved = f" That moves the standard cars' CPRs by {change.min():+.1%} to {change.max():+.1%}."
        handling = "The complete ones are weighted to stand for all." + moved * bool(len(change))
        everyday = tables["weighting"][tables["weighting"]["car"].isin(EVERYDAY_CARS)]
        columns = {"car": "Car", "cpr": "Weighted", "unweighted": "Not weighted", "ratio": "Ratio"}
        caption = "What the weights do to the everyday cars' CPRs"
        effect = [Table(everyday, caption, columns, dict.fromkeys(columns, ".3f"))] * bool(
            change.abs().max() > _NOTABLE
        )
    outcomes = {"car": "the car released", "accident": "its accident had a release"}
    headings = {"component": "Component", "outcome": "Outcome", "complete": "Complete records"}
    headings |= {"rate_complete": "Rate", "incomplete": "Incomplete records", "rate_incomplete": "Rate"}
    return [
        Text(f"{finding} {handling}"),
        Table(
            named(table).assign(outcome=table["outcome"].map(outcomes)),
            "Outcomes in the records that each component could use, and in the others",
            headings | {"adjusted_p": "p, for all rows"},
            dict.fromkeys(["rate_complete", "rate_incomplete"], ".1%"),
        ),
        *effect,
    ]


def cars_used(tables: Tables) -> str:
    """The records included, and how many of them the components could use."""
    if "component_records" not in tables:
        return "no usable record"
    table = tables["component_records"]
    included = int(table.groupby("component")["records"].sum().max())
    used = sorted({*table.loc[table["reason"] == "used", "records"].agg(["min", "max"])})
    usable = f" ({' to '.join(f'{count:,}' for count in used)} usable{', by component' * (len(used) > 1)})"
    return counted(included, "damaged car") + usable * (used != [included])
