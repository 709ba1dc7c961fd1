"""The report of `refit`."""

from dataclasses import replace

import pandas as pd

from tankfit.cpr.model.own_columns import named_column
from tankfit.cpr.refit.workflow import RefitResult
from tankfit.errors import counted
from tankfit.report import fire
from tankfit.report.layout import STATUS_WORDS, Block, Page, Section, Table, Text
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.blocks import evidence, refit_findings, refit_terms
from tankfit.report.pages.cpr.blocks.evidence import Tables
from tankfit.report.pages.cpr.blocks.first_page import FirstPage, StandardCars, changes, with_limits, years_of
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import Series
from tankfit.report.pages.parts import (
    capital,
    inputs_text,
    limit_headings,
    model_name,
    named,
    named_losses,
    records_section,
)
from tankfit.report.pages.regression import fit_figures, fit_sections
from tankfit.results import Result


def page(result: RefitResult) -> Page:
    tables, significance = result.tables(), result.provenance.settings["significance"]
    names, theirs = _names(result), model_name(result)
    reference = Series(theirs, "published", "published_lower", "published_upper")
    cars = StandardCars(result, names, "the refit", result.model.interval_kind, reference)
    verdict = refit_findings.verdict(result)
    first = FirstPage(
        "Tank car release models: a refit",
        _data(result),
        refit_findings.finding(result, verdict),
        cars.picture(),
        cars.brief(),
        changes(refit_findings.changes(result, names), _nothing(tables, theirs)),
        [verdict],
        refit_findings.ranked_cautions(result, names),
        fire.of_cprs(result.model.includes_fire),
    )
    together = evidence.dependence_blocks(tables, significance)
    together += [cpr_parts.independence_table(tables["independence"])] * bool(together)
    incomplete = evidence.completeness_blocks(tables, significance)
    return first.before(
        [
            _standard_cars(cars, tables, theirs),
            refit_terms.effects_section(result),
            _fit(tables),
            refit_terms.coefficients_section(result, names),
            Section("Do components fail together?", together) if together else None,
            Section("Incomplete records", incomplete) if incomplete else None,
            *(_quantities(tables, result) if len(tables.get("mean_share_lost", [])) else []),
            *_appendix(result, names),
        ]
    )


def _names(result: RefitResult) -> TermNames:
    """A candidate of the user's has a name in the selection's tables even if no component took it."""
    asked = map(named_column, result.provenance.settings.get("own_columns", []))
    return TermNames({name: column for name, column in asked if column} | result.model.own_columns)


def _data(result: RefitResult) -> str:
    settings, model = result.provenance.settings, result.model
    how = {
        "extended": "TWP-17's terms and any that selection adds",
        "selected": "terms selected afresh",
        "published": f"the terms of {model_name(result)}",
    }[settings["terms"]]
    cars = evidence.cars_used(result.tables())
    return (
        f"Fitted to {cars}{years_of(model.years, ' in accidents')}, from {inputs_text(result)}, with {how}."
    )


def _nothing(tables: Tables, theirs: str) -> str:
    if not len(cars := tables["changes"].dropna(subset="ratio")):
        return "Nothing that could be compared."
    return (
        f"Nothing. The standard cars' CPRs are {cars['ratio'].min():.2f} to {cars['ratio'].max():.2f} times "
        f"{theirs}'s, which the two models' uncertainty can explain."
    )


def _standard_cars(cars: StandardCars, tables: Tables, theirs: str) -> Section | None:
    found, columns = tables["changes"], {}
    note = (
        f"A ratio is the refit's CPR over that of {theirs}, taking their records as separate. A CPR has changed "
        "only if the difference stands out among so many cars (Bonferroni), so its interval may miss 1 without that."
    )
    if found["lading"].iloc[0] != cars.rows["lading"].iloc[0]:
        note += f" The ratios are for {found['lading'].iloc[0]}."
    if "published_group_a" in cars.rows:
        columns["group_a"] = (f"{capital(theirs)}, group A", cars.rows["published_group_a"])
        note += " The ladings may differ, so it must also lie beyond the CPR for group A."
    columns["ratio"] = ("Ratio", with_limits(found, "ratio", "ratio_lower", "ratio_upper", ".2f"))
    columns["changed"] = ("Changed", found["changed"].astype(object).where(found["p"].notna()))
    return cars.section(Text(note, "aside"), **columns)


def _fit(tables: Tables) -> Section:
    counts = tables["response_profile"].groupby("component", sort=False)["count"]
    overview = pd.DataFrame(
        {
            "cars": counts.sum(),
            "releases": counts.first(),
            "terms": tables["coefficients"]["component"].value_counts(),
            "c": tables["association"].set_index("component")["c"],
            "p": tables["hosmer_lemeshow"].set_index("component")["p"],
        }
    ).loc[tables["association"]["component"]]
    headings = {"component": "Component", "cars": "Cars", "releases": "Releases", "terms": "Terms"}
    headings |= {"c": "c (0.5 is chance)", "p": "Hosmer–Lemeshow p"}
    acceptance = tables["acceptance"].query("component != 'car'")
    rules = named(acceptance).assign(status=acceptance["status"].map(STATUS_WORDS))
    rules = rules.pivot_table("status", "rule", "component", "first", sort=False).reset_index()
    size = tables["acceptance"].query("component == 'car'")["finding"]
    blocks: list[Block] = [
        Table(
            named(overview.reset_index(names="component")), "The models at a glance", headings, {"c": ".3f"}
        ),
        Table(
            rules,
            "The acceptance rules. The appendix gives each finding",
            {"rule": "Rule"} | {name: name for name in rules.columns[1:]},
        ),
        Text(
            "Among so many rules a sound refit will often fail one by chance, and TWP-17's own shell model fails "
            f"Hosmer–Lemeshow. {' '.join(size)}"
        ),
        fit_figures.calibration(tables),
    ]
    return Section("How well it fits", blocks)


def _appendix(result: RefitResult, names: TermNames) -> list[Section | None]:
    tables = result.tables()
    figures = [figure(tables) for figure in (fit_figures.roc, fit_figures.residuals, fit_figures.influence)]
    sections = [
        records_section(tables),
        Section(
            "The acceptance rules", fit_sections.verdicts({"acceptance": names.table(tables["acceptance"])})
        ),
        refit_terms.comparison_section(result, names),
        Section("Accuracy, residuals and influence", figures),
        fit_sections.selection_section(tables, names.table) if "selection" in tables else None,
        _bootstrap(tables, names) if "bootstrap" in tables else None,
        *refit_terms.detail_sections(result, names),
    ]
    return [replace(section, part="appendix") for section in sections if section]


def _bootstrap(tables: Tables, names: TermNames) -> Section:
    counts = tables["bootstrap"].to_dict("records")[0]
    blocks: list[Block] = [
        Text(
            f"The {counted(counts['accidents'], 'accident')} were resampled {counted(counts['replicates'], 'time')}, "
            f"and the whole refit repeated on each resample. {counts['failed']:,} of those replicates failed."
        )
    ]
    if counts["succeeded"]:
        series = [
            Series("Without the bootstrap", "plain", "plain_lower", "plain_upper"),
            Series("Percentiles", "cpr", "lower", "upper"),
        ]
        cars = tables["bootstrap_cars"].assign(plain=lambda rows: rows["cpr"])
        caption = (
            "The bootstrap's percentile limits, which allow for selection too, beside the limits without it"
        )
        often = names.table(tables["bootstrap_selection"], units=False)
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


def _quantities(tables: Tables, result: Result) -> list[Section]:
    keys = {"car_type": "Car type", "track": "Track", "source": "Source"}
    bins = tables["quantity_lost"].pivot_table("cars", list(keys), "percent_of_capacity", "sum", sort=False)
    wide = bins.reset_index().merge(tables["mean_share_lost"])
    limits = limit_headings(result)
    headings = (
        keys | {name: f"{name.replace('-', '–')}%" for name in bins} | {"mean_share": "Mean share"} | limits
    )
    above = keys | {"gallons": "Gallons", "releases": "Releases", "share": "Share above"} | limits
    shares = dict.fromkeys(["mean_share", "share", *limits], ".1%")
    multiple = (
        "A car that released from two or more components counts under “Several sources” alone, as in TWP-17."
    )
    caption = "Releases by the share of capacity lost, and the mean share"
    return [
        Section("Quantity lost", [Text(multiple), Table(named_losses(wide), caption, headings, shares)]),
        Section(
            "Releases above each threshold",
            [
                Table(
                    named_losses(tables["share_over"]),
                    "The share of releases above some gallons",
                    above,
                    shares,
                )
            ],
            "appendix",
        ),
    ]
