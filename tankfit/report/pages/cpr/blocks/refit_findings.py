"""A refit's first page, in sentences made from its tables."""

import pandas as pd

from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.cpr.predict.design_effects import ABSENT, UNCLEAR, effect_notes, misleading
from tankfit.cpr.records.completeness import patchy_finding
from tankfit.cpr.refit import rules
from tankfit.cpr.refit.workflow import RefitResult
from tankfit.errors import counted, listing
from tankfit.report.layout import Caution, Cautions, Verdict
from tankfit.report.pages.cpr.blocks import cautions
from tankfit.report.pages.cpr.blocks.evidence import Tables, dependence_finding
from tankfit.report.pages.cpr.blocks.first_page import joined, with_limits
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.parts import model_name, name_of

_SUBJECT = "The refit"
_STANDING = {
    "passed": "is fit for use",
    "judgement": "needs judgement before use",
    "failed": "is not fit for use",
}


def added_terms(tables: Tables) -> pd.DataFrame:
    """The effects that selection chose beyond those that were kept, or that the reference has."""
    if "selection_terms" not in tables:
        return pd.DataFrame(columns=["component", "effect"])
    chosen = tables["selection_terms"].query("selected")
    kept = chosen["group"] == "published"
    return chosen[~kept if kept.any() else ~chosen["published"]]


def moved_coefficients(tables: Tables, significance: float) -> pd.DataFrame:
    """The coefficients that differ from the reference's, like for like, allowing for their number (Bonferroni)."""
    if "comparison" not in tables:
        return pd.DataFrame(columns=["component", "term"])
    table = tables["comparison"]
    return table[table["like_for_like"] & (table["p"] * table["p"].count() < significance)]


def _each_component(rows: pd.DataFrame, column: str, names: TermNames) -> str:
    """Each term once, with the components that have it."""
    said = (
        f"{names.within(str(term))} ({listing(name_of(name).lower() for name in own)})"
        for term, own in rows.groupby(column, sort=False)["component"]
    )
    return listing(said, 4, "; ")


def finding(result: RefitResult, verdict: Verdict) -> str:
    cars, theirs = result.tables()["changes"].dropna(subset="p"), model_name(result)
    standing = f"The refit {_STANDING[verdict.status]}"
    if not len(cars):
        return f"{standing}. It has no standard car to set beside {theirs}'s."
    if not len(changed := cars[cars["changed"]]):
        return f"{standing}. No standard car's CPR differs from {theirs}'s by more than chance."
    sides = {"higher" if ratio > 1 else "lower" for ratio in changed["ratio"]}
    return (
        f"{standing}. For {len(changed)} of {counted(len(cars), 'standard car')} its CPR is "
        f"{' or '.join(sorted(sides))} than {theirs}'s by more than chance."
    )


def changes(result: RefitResult, names: TermNames) -> list[str]:
    tables, settings, theirs = result.tables(), result.provenance.settings, model_name(result)
    found = []
    if len(cars := tables["changes"].query("changed")):
        cars = cars.sort_values("car", key=lambda labels: ~labels.isin(EVERYDAY_CARS), kind="stable")
        ratios = list(cars["car"] + " " + with_limits(cars, "ratio", "ratio_lower", "ratio_upper", ".2f"))
        found.append(f"CPRs, as ratios to {theirs}'s: {joined(ratios)}.")
    if len(moved := moved_coefficients(tables, settings["significance"])):
        found.append(f"Coefficients that differ from {theirs}'s: {_each_component(moved, 'term', names)}.")
    if settings["terms"] == "extended" and len(added := added_terms(tables)):
        found.append(f"Selection added to TWP-17's terms: {_each_component(added, 'effect', names)}.")
    return [*found, *filter(None, [dependence_finding(tables, settings["significance"])])]


def verdict(result: RefitResult) -> Verdict:
    """Whether the CPRs can be quoted. TWP-17's many rules are details: some fail a sound fit by chance."""
    tables = result.tables()
    acceptance = tables["acceptance"]
    grave = acceptance["rule"].isin(["Convergence", rules.DIRECTIONS, rules.SIZE])
    faults = [
        (f"{name_of(row.component)}: " * (row.component != "car") + row.finding, row.advice)
        for row in acceptance[grave & (acceptance["status"] == "failed")].itertuples()
    ]
    lacking = [name_of(name).lower() for name in COMPONENTS if name not in result.model.components]
    everyday = tables["standard_cars"][tables["standard_cars"]["car"].isin(EVERYDAY_CARS)]
    if lacking and everyday["cpr"].isna().all():
        advice = "Refit with more records, or use these to update the published model."
        faults.insert(
            0, (f"It has no model for the {joined(lacking)}, so no CPR for the everyday cars.", advice)
        )
    size = acceptance[acceptance["rule"] == rules.SIZE].iloc[0]
    doubts = _doubts(tables, result.provenance.settings["significance"])
    if size["status"] == "judgement":
        doubts.insert(0, (size["finding"], size["advice"]))
    if len(resting := everyday.loc[everyday["unestimated"] != "", "car"]):
        doubts.append(
            (f"For {joined(list(resting))} it rests on terms with no estimate.", "See the cautions.")
        )
    if said := faults or doubts:
        findings, advice_given = (" ".join(dict.fromkeys(texts)) for texts in zip(*said, strict=True))
        return Verdict(_SUBJECT, "failed" if faults else "judgement", findings, advice_given)
    said_of_all = (
        "The records suffice for the everyday cars, and no design feature points the wrong way beyond chance."
    )
    return Verdict(_SUBJECT, "passed", said_of_all)


def _doubts(tables: Tables, significance: float) -> list[tuple[str, str]]:
    def components(rows: pd.DataFrame) -> str:
        return joined([name_of(name).lower() for name in rows["component"]])

    doubts, acceptance, tests = [], tables["acceptance"], tables["hosmer_lemeshow"]
    if len(absent := tables["design_effects"].query("verdict == @ABSENT")):
        features = joined(list(absent["change"].unique()), 3)
        finding = f"For at least one component, selection dropped the effect of {features}."
        doubts.append((finding, "To compare designs, use --terms extended."))
    if "weighting" not in tables and patchy_finding(tables["completeness"], significance):
        doubts.append(("Incomplete records, which it leaves out, differ in outcome.", "See the cautions."))
    if len(weak := acceptance.query("rule == 'Predictive accuracy' and status == 'failed'")):
        doubts.append(
            (f"The {components(weak)} model ranks cars little better than chance.", "Use it for averages.")
        )
    # A fifth of the usual level, shared among the components, so that this seldom fires on a sound refit.
    if len(astray := tests[tests["p"] * len(tests) < significance / 5]):
        doubts.append(
            (f"The {components(astray)} model strays from the observed rates.", "See its calibration.")
        )
    return doubts


def ranked_cautions(result: RefitResult, names: TermNames) -> Cautions:
    tables, own = result.tables(), cautions.patchy(result)
    effects = misleading(tables["design_effects"])
    if len(flat := effects[effects["verdict"] == UNCLEAR]):
        own += [Caution(text, cautions.GRAVE, [text]) for text in effect_notes(flat)]
    if len(unestimated := tables.get("unestimated", pd.DataFrame())):
        quoted = tables["standard_cars"]["unestimated"].ne("").sum()
        text = f"The extract cannot estimate {_each_component(unestimated, 'term', names)}. " + (
            f"For the {counted(quoted, 'standard car')} affected, go by the interval and not the estimate."
            if quoted
            else "No standard car depends on that."
        )
        rank = cautions.GRAVE if quoted else cautions.SLIGHT
        own.append(Caution(text, rank, cautions.holding(result, "The extract cannot estimate")))
    told = [*rules.failures(tables["acceptance"]), *effect_notes(effects[effects["verdict"] == ABSENT])]
    return cautions.ranked(result, names, own, told)
