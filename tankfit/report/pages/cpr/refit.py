"""The report of `refit`."""

from collections.abc import Mapping

import pandas as pd
from scipy.special import ndtri

from tankfit.cpr.refit.workflow import RefitResult
from tankfit.errors import counted
from tankfit.report import fire
from tankfit.report.layout import Block, Page, Section, Table, Text, Verdicts
from tankfit.report.numbers import AS_PRINTED
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT, UNITS, Series
from tankfit.report.pages.parts import inputs_text, limit_headings, name_of, named, records_section, split
from tankfit.report.pages.regression import fit_sections
from tankfit.results import Result

Tables = Mapping[str, pd.DataFrame]
_CARS = [
    Series("Published", "published", "published_lower", "published_upper"),
    Series("Refit", "cpr", "lower", "upper"),
]


def page(result: RefitResult) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    how = (
        f"terms selected by {settings['criterion'].upper()}"
        if "criterion" in settings
        else "the published terms"
    )
    lead = (
        f"Release models refitted to {inputs_text(result)} by {fit_sections.method_text(result)}, with {how}."
    )
    overview = _overview(tables)
    whole = Verdicts(
        "Whole car", [cpr_parts.independence_verdict(tables["independence"], settings["significance"])]
    )
    details = [
        Section(
            f"{name_of(name)} model in detail",
            [Text(UNITS), *fit_sections.detail(_own(tables, name), result)],
        )
        for name in tables["association"]["component"]
    ]
    sections = [
        Section("Verdicts", [overview, *fit_sections.verdicts(tables), whole]),
        _beside_published(tables, result),
        fit_sections.figures_section(tables),
        fit_sections.selection_section(tables) if "selection" in tables else None,
        _bootstrap(tables) if "bootstrap" in tables else None,
        _quantities(tables, result) if len(tables.get("mean_share_lost", [])) else None,
        *details,
        records_section(tables, cpr_parts.independence_table(tables["independence"])),
    ]
    summary = [overview, cpr_parts.everyday_cars(tables["standard_cars"], _CARS)]
    return Page(
        "Tank car release models: a refit",
        lead,
        [Text(lead), *summary],
        [s for s in sections if s],
        fire.of_cprs(result.model.includes_fire),
    )


def _own(tables: Tables, name: str) -> dict[str, pd.DataFrame]:
    return {
        key: table[table["component"] == name].drop(columns="component")
        for key, table in tables.items()
        if "component" in table
    }


def _overview(tables: Tables) -> Table:
    rows = []
    for name in tables["association"]["component"]:
        own = _own(tables, name)
        failed = own["acceptance"].query("status == 'failed'")["rule"].str.lower()
        rows.append(
            {
                "Component": name_of(name),
                "Cars": own["response_profile"]["count"].sum(),
                "Releases": own["response_profile"]["count"].iloc[0],
                "Terms": len(own["coefficients"]),
                "c": own["association"]["c"].iloc[0],
                "p": own["hosmer_lemeshow"]["p"].iloc[0],
                "Rules failed": ", ".join(failed) or "none",
            }
        )
    headings = {name: name for name in rows[0]} | {"p": "Hosmer–Lemeshow p"}
    return Table(pd.DataFrame(rows), "The models at a glance", headings, {"c": ".3f"})


def _beside_published(tables: Tables, result: Result) -> Section:
    assert result.provenance.model
    cars = tables["standard_cars"]
    blocks: list[Block] = [
        Text(
            f"“Published” is the model {result.provenance.model.name}. The cars are TWP-17's Table 2, in "
            f"{AVERAGE_ACCIDENT}."
        ),
        cpr_parts.cars_figure(cars, _CARS, "Release probabilities under both models, with their limits."),
        cpr_parts.cars_table(cars, _CARS, "The standard cars' CPRs"),
    ]
    if "comparison" not in tables:
        return Section("Beside the published model", blocks)
    blocks += [
        Text(
            "The coefficients are compared on the published terms, whichever terms the refit selected. Each "
            f"p-value tests the difference, taking the two fits' data as separate. {UNITS}"
        ),
        cpr_parts.forest(
            tables["comparison"],
            Series("published", "published", "published_se", ""),
            "refitted",
            float(ndtri(0.5 + result.provenance.settings["confidence"] / 2)),
            "Refitted coefficients with their limits. The shaded band is the published coefficient's own interval.",
        ),
    ]
    headings = {
        "term": "Term",
        "published": "Published",
        "published_se": "SE",
        "estimate": "Refit",
        "se": "SE",
    }
    caveats = split(tables["comparison_caveats"])
    for heading, rows in split(tables["comparison"]).items():
        caveat = f". NOT LIKE FOR LIKE. {' '.join(caveats[heading]['caveat'])}" if heading in caveats else ""
        columns = headings | limit_headings(result) | {"p": "p"}
        blocks.append(
            Table(
                rows,
                f"{heading}: published and refitted coefficients{caveat}",
                columns,
                dict.fromkeys(["published", "published_se"], AS_PRINTED),
            )
        )
    return Section("Beside the published model", blocks)


def _bootstrap(tables: Tables) -> Section:
    counts = tables["bootstrap"].to_dict("records")[0]
    blocks: list[Block] = [
        Text(
            f"The {counted(counts['accidents'], 'accident')} were resampled {counted(counts['replicates'], 'time')}, "
            f"and the whole refit repeated on each resample. {counts['failed']:,} of those replicates failed."
        )
    ]
    if counts["succeeded"]:
        series = [
            Series("Plain", "plain", "plain_lower", "plain_upper"),
            Series("Bootstrap", "cpr", "lower", "upper"),
        ]
        cars = tables["bootstrap_cars"].assign(plain=lambda rows: rows["cpr"])
        caption = (
            "The bootstrap's limits allow for selection, clustering and the correlation between components"
        )
        often = tables["bootstrap_selection"]
        marks = often["frequency"].map("{:.0%}".format) + often["selected"].map({True: " ●", False: ""})
        wide = named(often).assign(mark=marks).pivot_table("mark", "effect", "component", "first", sort=False)
        formats = dict.fromkeys(["apparent", "optimism", "corrected"], ".3f")
        blocks += [
            cpr_parts.cars_figure(cars, series, caption + "."),
            cpr_parts.cars_table(cars, series, caption),
            Table(
                named(tables["bootstrap_performance"]),
                "c and the calibration slope, corrected for optimism",
                None,
                formats,
            ),
            Table(wide.reset_index(), "How often each effect was selected. ● marks those in the refit"),
        ]
    if counts["failed"]:
        blocks.append(Table(tables["bootstrap_failures"], "Failed replicates", most_rows=20))
    return Section("Bootstrap", blocks)


def _quantities(tables: Tables, result: Result) -> Section:
    keys = {"car_type": "Car type", "track": "Track", "source": "Source"}
    bins = tables["quantity_lost"].pivot_table("cars", list(keys), "percent_of_capacity", "sum", sort=False)
    wide = bins.reset_index().merge(tables["mean_share_lost"])
    limits = limit_headings(result)
    headings = (
        keys | {name: f"{name.replace('-', '–')}%" for name in bins} | {"mean_share": "Mean share"} | limits
    )
    above = keys | {"gallons": "Gallons", "releases": "Releases", "share": "Share above"} | limits
    shares = dict.fromkeys(["mean_share", "share", *limits], ".1%")
    return Section(
        "Quantity lost",
        [
            Text(
                "A car that released from two or more components counts under “multiple” alone, as in "
                "TWP-17's Table 10."
            ),
            Table(wide, "Releases by the share of capacity lost, and the mean share", headings, shares),
            Table(tables["share_over"], "Releases above each threshold", above, shares, folded=True),
        ],
    )
