"""The acceptance rules on the first page of TWP-17's Appendix C, as verdicts on a fit's tables."""

from collections.abc import Mapping

import pandas as pd

from tankfit.errors import counted, listing, p_statement
from tankfit.regression.diagnostics import INFLUENTIAL, OUTLIER
from tankfit.regression.recipe import Acceptance

Tables = Mapping[str, pd.DataFrame]
#: A status, the finding, and what to do about it.
Ruling = tuple[str, str, str]


def acceptance_table(tables: Tables, rules: Acceptance, converged: bool) -> pd.DataFrame:
    """A row per rule: passed, failed, or needing judgement."""
    rulings = {
        "Interpretable": _interpretable(tables["odds_ratios"], rules),
        "Goodness of fit": _goodness_of_fit(tables["hosmer_lemeshow"].iloc[0], rules),
        "Predictive accuracy": _accuracy(tables["association"].iloc[0], rules),
        "Outliers": _outliers(tables["outliers"].iloc[0], rules),
        "Correlation": _correlation(tables["collinearity"], rules),
        "Wald tests": _wald(tables["type3"], rules),
    }
    if not converged:
        advice = "Raise fit.max_iterations, or use fewer terms."
        rulings = {"Convergence": ("failed", "The fit did not converge, so no rule can be judged.", advice)}
    return pd.DataFrame(
        [(rule, *ruling) for rule, ruling in rulings.items()], columns=["rule", "status", "finding", "advice"]
    )


def _interpretable(ratios: pd.DataFrame, rules: Acceptance) -> Ruling:
    protective = ratios[ratios["variable"].isin(rules.protective)].drop_duplicates(["variable", "change"])
    if not len(protective):
        return "judgement", "Only a reader can say whether the effects make sense.", "Read the odds ratios."
    if len(clear := protective[protective["lower"] > 1]):
        return (
            "failed",
            f"More protection goes with clearly more releases: {listing(clear['variable'].unique())}.",
            "Check how that column is coded, and look for a variable that the model lacks.",
        )
    if len(wrong := protective[protective["odds_ratio"] > 1]):
        return (
            "judgement",
            f"The direction is unexpected, within chance, for {listing(wrong['variable'].unique())}.",
            "Do not compare designs on it.",
        )
    return "passed", "Each protective feature in the model lowers the odds of release.", ""


def _goodness_of_fit(test: pd.Series, rules: Acceptance) -> Ruling:
    if pd.isna(test["p"]):
        return "judgement", "Too few distinct probabilities for the Hosmer–Lemeshow test.", ""
    finding = (
        f"Hosmer–Lemeshow χ² = {test['chi_square']:.1f} on {test['df']:.0f} df, {p_statement(test['p'])}."
    )
    if test["p"] >= rules.significance:
        return "passed", finding, ""
    return "failed", finding, "See where the calibration curve and the residuals stray, and add a term there."


def _accuracy(association: pd.Series, rules: Acceptance) -> Ruling:
    finding = f"c = {association['c']:.3f}, where 0.5 is chance and {rules.good_c:g} is good."
    if association["c"] >= rules.good_c:
        return "passed", finding, ""
    status = "failed" if association["c"] < rules.poor_c else "judgement"
    return status, finding, "It ranks single records weakly: use it for averages, or find more predictors."


def _outliers(counts: pd.Series, rules: Acceptance) -> Ruling:
    finding = (
        f"{counted(int(counts['outliers']), 'outlier')} (deviance residual beyond {OUTLIER:g}) and "
        f"{counts['influential']:,} of high influence (C above {INFLUENTIAL:g})."
    )
    advice = "Check the rows in the influence table for errors; keep those that are valid."
    if counts["outliers"] > max(1, rules.outlier_share * counts["rows"]):
        return "failed", finding, advice
    return ("judgement", finding, advice) if counts["influential"] else ("passed", finding, "")


def _correlation(collinearity: pd.DataFrame, rules: Acceptance) -> Ruling:
    if len(high := collinearity[collinearity["main_effects_vif"] > rules.largest_vif]):
        return (
            "judgement",
            f"Variance inflation is above {rules.largest_vif:g} for {listing(high['term'], 4)}.",
            "Predictions hold, but do not read those coefficients one by one.",
        )
    return "passed", f"No main effect's variance inflation is above {rules.largest_vif:g}.", ""


def _wald(type3: pd.DataFrame, rules: Acceptance) -> Ruling:
    if len(weak := type3[type3["p"] >= rules.significance]):
        return (
            "judgement",
            f"Not significant at {rules.significance:.0%}: {listing(weak['effect'], 4)}.",
            "Keep those that an interaction or engineering calls for.",
        )
    return "passed", f"Every effect is significant at {rules.significance:.0%}.", ""
