"""A refit's terms: in the body, what each does; in the appendix, all that was computed of them."""

import pandas as pd
from scipy.special import ndtri

from tankfit.cpr.refit.workflow import RefitResult
from tankfit.report.layout import Block, Section, Table, Text
from tankfit.report.numbers import AS_PRINTED
from tankfit.report.pages.cpr import cpr_parts
from tankfit.report.pages.cpr.blocks.evidence import Tables
from tankfit.report.pages.cpr.blocks.first_page import with_limits
from tankfit.report.pages.cpr.blocks.refit_findings import added_terms, moved_coefficients
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.cpr.cpr_parts import Series
from tankfit.report.pages.parts import capital, level_text, limit_headings, model_name, name_of, named, split
from tankfit.report.pages.regression import fit_sections

SCALE = (
    "Each coefficient is the change in the log odds of a release per unit of its term, or for a car that has the "
    "feature. The effective impact speed (EIS) and impact opportunity factor (IOF) are TWP-17's."
)
_KEYS = ["component", "term"]
_TOLD = {"as expected": "lowers the odds", "wrong sign": "RAISES the odds"}
#: These have a row per point of a figure, and no place among a component's tables.
_DRAWN = ("selection_path", "selection_criteria", "binned_residuals", "calibration_curve", "roc")


def effects_section(result: RefitResult) -> Section:
    effects = result.tables()["design_effects"]
    ratios = with_limits(effects, "odds_ratio", "lower", "upper", ".2f")
    shown = named(effects).assign(
        change=effects["change"].map(capital),
        ratio=pd.Series(ratios, effects.index).mask(effects["verdict"] == "not in the model", "–"),
        verdict=effects["verdict"].replace(_TOLD),
    )
    order = {change: place for place, change in enumerate(shown["change"].unique())}
    headings = {"change": "Change", "component": "Component", "ratio": f"Odds ratio ({level_text(result)})"}
    blocks: list[Block] = [
        Text(
            "Each row changes one thing about a DOT-111 in the average derailment. An odds ratio below 1 is a gain. "
            "Where its interval takes in 1, the data cannot tell the effect from none, and chance may give the "
            "estimate the wrong sign."
        ),
        Table(
            shown.sort_values("change", key=lambda texts: texts.map(order), kind="stable"),
            "The effects of design and speed (mph)",
            headings | {"verdict": "What the data say"},
        ),
    ]
    return Section("What the data can and cannot tell", blocks)


def coefficients_section(result: RefitResult, names: TermNames) -> Section:
    tables, theirs = result.tables(), model_name(result)
    comparison = tables.get("comparison", pd.DataFrame(columns=[*_KEYS, "published", "like_for_like"]))
    table = tables["coefficients"].merge(comparison[[*_KEYS, "published", "like_for_like"]], how="left")
    blocks: list[Block] = [Text(f"They are fitted by {fit_sections.method_text(result)}. {SCALE}")]
    if result.provenance.settings["terms"] != "extended":
        blocks.append(
            Text("These limits take cars as independent, as TWP-17's do. The CPRs' use the model's SE.")
        )
    for heading, rows in split(table.assign(note=_notes(table, result))).items():
        name = rows["component"].iloc[0]
        # Beside other terms, a coefficient means something else.
        same = set(rows["term"]) == set(comparison.loc[comparison["component"] == name, "term"])
        headings = {"term": "Term"} | (
            {"published": capital(theirs)} if same and rows["like_for_like"].all() else {}
        )
        headings |= {"estimate": "Refit", "se": "SE"} | limit_headings(result)
        headings |= (
            {"model_se": "Model's SE"} if (rows["model_se"] / rows["se"] - 1).abs().max() > 1e-3 else {}
        )
        headings |= {"note": "Note"} if rows["note"].ne("").any() else {}
        blocks.append(Table(names.table(rows), f"{heading} model", headings, {"published": AS_PRINTED}, 500))
    if len(unestimated := tables.get("unestimated", pd.DataFrame())):
        headings = {"component": "Component", "term": "Term", "reason": "Why"}
        caption = "TWP-17's terms that the extract cannot estimate. A CPR that rests on one says so"
        blocks.append(Table(named(names.table(unestimated, units=False)), caption, headings))
    return Section("The four models", blocks)


def _notes(table: pd.DataFrame, result: RefitResult) -> list[str]:
    tables = result.tables()
    added = set(added_terms(tables)[["component", "effect"]].itertuples(index=False, name=None))
    marked = {
        "changed": moved_coefficients(tables, result.provenance.settings["significance"]),
        "not estimable": tables.get("unestimated", pd.DataFrame(columns=_KEYS)),
    }
    notes = {
        key: note for note, rows in marked.items() for key in rows[_KEYS].itertuples(index=False, name=None)
    }
    effects = {
        (name, column.name): column.effect
        for name, own in result.model.components.items()
        for column in own.design.columns
    }
    return [
        "added" if {key, (key[0], effects.get(key))} & added else notes.get(key, "")
        for key in table[_KEYS].itertuples(index=False, name=None)
    ]


def comparison_section(result: RefitResult, names: TermNames) -> Section | None:
    tables, theirs = result.tables(), model_name(result)
    if "comparison" not in tables:
        return None
    blocks: list[Block] = [
        Text(
            f"The coefficients are compared on the terms of {theirs}, whichever terms the refit has. Each p-value "
            "tests the difference, taking the two fits' data as separate."
        ),
        cpr_parts.forest(
            names.table(tables["comparison"], units=False),
            Series(theirs, "published", "published_se", ""),
            "refitted",
            float(ndtri(0.5 + result.provenance.settings["confidence"] / 2)),
            f"Refitted coefficients with their limits. The shaded band is the interval of {theirs}.",
        ),
    ]
    headings = {
        "term": "Term",
        "published": capital(theirs),
        "published_se": "SE",
        "estimate": "Refit",
        "se": "SE",
    }
    headings |= limit_headings(result) | {"p": "p"}
    caveats = split(names.table(tables["comparison_caveats"]))
    for heading, rows in split(names.table(tables["comparison"])).items():
        caveat = f". NOT LIKE FOR LIKE. {' '.join(caveats[heading]['caveat'])}" if heading in caveats else ""
        formats = dict.fromkeys(["published", "published_se"], AS_PRINTED)
        blocks.append(Table(rows, f"{heading}: both sets of coefficients{caveat}", headings, formats))
    return Section(f"The coefficients beside {theirs}'s", blocks, "appendix")


class _Rows(dict[str, pd.DataFrame]):
    """One component's rows of each table, cut out when they are first asked for."""

    def __init__(self, tables: Tables, component: str) -> None:
        self._tables, self._component = tables, component

    def __missing__(self, key: str) -> pd.DataFrame:
        table = self._tables[key]
        self[key] = table[table["component"].to_numpy() == self._component].drop(columns="component")
        return self[key]


def detail_sections(result: RefitResult, names: TermNames) -> list[Section]:
    tables, sections = result.tables(), []
    errors = {"term": "Term", "code": "In tables.xlsx", "plain_se": "Plain", "cr3_se": "Clustered (CR3)"}
    tables["coefficients"]["code"] = tables["coefficients"]["term"]
    worded = {
        key: names.table(table) for key, table in tables.items() if "component" in table and key not in _DRAWN
    }
    for name in result.model.components:
        own = _Rows(worded, name)
        caption = "Standard errors. The saved model's are those behind every CPR's interval"
        blocks = fit_sections.detail(own, result)
        blocks.insert(
            2, Table(own["coefficients"], caption, errors | {"model_se": "Saved model"}, most_rows=500)
        )
        sections.append(Section(f"{name_of(name)} model in detail", blocks, "appendix"))
    return sections
