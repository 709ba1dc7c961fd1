"""The sections that the reports of `fit` and `refit` share."""

from collections.abc import Callable, Mapping

import pandas as pd

from tankfit.report.layout import Block, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.parts import limit_headings, named, split
from tankfit.report.pages.regression import fit_figures as figures
from tankfit.report.pages.regression.fit_figures import Tables
from tankfit.results import Result

_TEST = {"chi_square": "χ²", "df": "DF", "p": "p"}
_ASSOCIATION = {
    "percent_concordant": "Concordant (%)",
    "percent_discordant": "Discordant (%)",
    "percent_tied": "Tied (%)",
    "pairs": "Pairs",
    "somers_d": "Somers' D",
    "gamma": "Gamma",
    "tau_a": "Tau-a",
    "c": "c",
    "c_lower": "c, lower",
    "c_upper": "c, upper",
}
_CALIBRATION = {
    "observed": "Events",
    "expected": "Expected",
    "slope": "Slope",
    "slope_lower": "Lower",
    "slope_upper": "Upper",
    "intercept": "Intercept",
    "brier": "Brier score",
    "scaled_brier": "Scaled Brier",
}
_RATES = {
    "percent_correct": "Correct (%)",
    "sensitivity": "Sensitivity (%)",
    "specificity": "Specificity (%)",
    "false_positive": "False positive (%)",
    "false_negative": "False negative (%)",
}
_INFLUENCE = {
    "probability": "Predicted",
    "pearson_residual": "Pearson",
    "deviance_residual": "Deviance",
    "leverage": "Leverage",
    "c": "C",
    "cbar": "CBAR",
    "difdev": "DIFDEV",
    "difchisq": "DIFCHISQ",
    "dfbeta": "DFBETA",
}
#: A correlation matrix is printed in strips of this many columns.
_STRIP = 15


def method_text(result: Result) -> str:
    settings = result.provenance.settings
    method = "Firth's penalized likelihood" if settings["method"] == "firth" else "maximum likelihood"
    return method + (", with the FLIC intercept" if settings["flic"] else "")


def verdicts(tables: Tables) -> list[Verdicts]:
    return [
        Verdicts(
            heading or "The acceptance rules of TWP-17's Appendix C",
            [Verdict(row.rule, row.status, row.finding, row.advice) for row in rows.itertuples()],
        )
        for heading, rows in split(tables["acceptance"]).items()
    ]


def figures_section(tables: Tables) -> Section:
    drawn = [figures.calibration, figures.roc, figures.residuals, figures.influence]
    return Section("Fit and accuracy", [figure(tables) for figure in drawn])


def selection_section(
    tables: Tables, worded: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table
) -> Section:
    """`worded` gives a table's effects the names to show."""
    blocks: list[Block] = [
        Text(
            "A group penalty shrinks the candidates' coefficients, and a criterion picks its strength, λ. A square "
            "or interaction that is kept brings its main effects, and a factor's levels enter together. The chosen "
            "terms are then fitted afresh. Limits and p-values after selection are optimistic, because they take "
            "the selected model as given."
        ),
        figures.paths(tables),
        figures.criteria(tables),
    ]
    summary = named(tables["selection"]).assign(criterion=lambda rows: rows["criterion"].str.upper())
    headings = {"component": "Component", "criterion": "Criterion", "decides": "Decides", "lambda": "λ"}
    headings |= {"records": "Records", "count": "Effects chosen"}
    blocks.append(
        Table(summary, "What each criterion would choose", _present(headings, summary), {"lambda": ".5f"})
    )
    for heading, rows in split(worded(tables["selection_terms"])).items():
        flags = {
            "published": "TWP-17",
            "selected": "Selected",
            "aic": "AIC",
            "bic": "BIC",
            "gcv": "GCV",
            "cv": "CV",
        }
        marked = rows.assign(
            **{name: rows[name].eq(True).map({True: "●", False: ""}) for name in _present(flags, rows)}
        )
        marked["selected"] += rows["by_hierarchy"].map({True: " (hierarchy)", False: ""})
        caption = f"{heading + ': c' if heading else 'C'}andidate effects, and which choice has each"
        blocks.append(
            Table(
                marked, caption, {"effect": "Effect", "group": "Group"} | _present(flags, rows), most_rows=200
            )
        )
    if len(passed := tables.get("passed_over", pd.DataFrame())):
        headings = {"component": "Component", "effect": "Effect", "published": "In TWP-17", "reason": "Why"}
        blocks.append(Table(named(worded(passed)), "Effects that took no part in the selection", headings))
    return Section("Selection of terms", blocks)


def coefficients(table: pd.DataFrame, result: Result, caption: str) -> Table:
    headings = {"term": "Term", "estimate": "Estimate", "se": "SE", "clustered_se": "Clustered SE"}
    headings |= limit_headings(result) | {"wald_chi_square": "Wald χ²", "p": "p"}
    headings |= {"profile_lower": "Profile lower", "profile_upper": "Profile upper", "lr_p": "LR test p"}
    return Table(table, caption, _present(headings, table), {"wald_chi_square": ".2f"}, most_rows=500)


def detail(own: Tables, result: Result) -> list[Block]:
    """What PROC LOGISTIC prints for one regression, in its order, and then what it leaves out."""
    limits, event = limit_headings(result), own["response_profile"]["meaning"].iloc[0]
    references = (
        own["class_levels"].query("reference").groupby("variable", sort=False)["level"].agg(", ".join)
    )
    stated = "; ".join(f"{variable}: {levels}" for variable, levels in references.items())
    statistics = {"likelihood": "Likelihood", "criterion": "Criterion", "intercept_only": "Intercept only"}
    odds = {"variable": "Variable", "change": "Change", "at": "Where", "odds_ratio": "Odds ratio"} | limits
    blocks: list[Block] = [
        Text(
            f"The event modelled is {event}. A yes/no column is coded 1 and 0. "
            + (f"The reference levels are {stated}." if stated else "")
        ),
        coefficients(own["coefficients"], result, "Estimates on the logit scale, with Wald limits"),
        Table(
            own["odds_ratios"],
            "Odds ratios. A change moves a variable's square and interactions with it",
            odds,
            most_rows=120,
        ),
        Table(own["response_profile"], "Response profile"),
        Table(own["class_levels"], "Class levels and their coding"),
        Table(
            own["fit_statistics"],
            "Fit statistics. The penalized values, which SAS prints, depend on the columns' units",
            statistics | {"with_covariates": "With covariates"},
            dict.fromkeys(["intercept_only", "with_covariates"], ",.3f"),
        ),
        Table(
            own["global_tests"],
            "Tests that every slope is zero",
            {"test": "Test"} | _TEST,
            {"chi_square": ",.2f"},
        ),
        Table(
            own["type3"],
            "Type 3 Wald tests",
            {"effect": "Effect"} | _TEST,
            {"chi_square": ",.2f"},
            most_rows=500,
        ),
        Table(
            own["association"], "Association of predictions and outcomes", _ASSOCIATION, _digits(_ASSOCIATION)
        ),
        Table(
            own["hosmer_lemeshow_partition"],
            "Hosmer–Lemeshow partition",
            None,
            dict.fromkeys(["expected", "expected_non_events"], ",.2f"),
        ),
        Table(own["hosmer_lemeshow"], "Hosmer–Lemeshow test", _TEST, {"chi_square": ".2f"}),
        Table(
            own["calibration"],
            "Calibration on the records fitted, where a slope near 1 is to be expected",
            _CALIBRATION,
            dict.fromkeys(["slope", "slope_lower", "slope_upper", "intercept"], ".3f") | {"expected": ",.1f"},
        ),
    ]
    return [block for block in blocks if not isinstance(block, Table) or len(block.frame)] + _long_tables(own)


def _long_tables(own: Tables) -> list[Block]:
    counts = {name: name.replace("_", " ").capitalize() for name in own["classification"].columns[:5]}
    inflation = {"term": "Term", "vif": "Among all terms", "main_effects_vif": "Among main effects"}
    where = ({"file": "File"} if own["influence"]["file"].nunique() > 1 else {}) | {
        "row": "Row",
        "events": "Events",
    }
    return [
        Table(
            own["collinearity"],
            "Variance inflation",
            inflation,
            dict.fromkeys(inflation, ",.1f"),
            500,
            folded=True,
        ),
        *_correlation(own["correlation"]),
        Table(
            own["classification"],
            "Classification table. Each record is left out in turn; an event is predicted at or above the cut",
            counts | _RATES,
            dict.fromkeys(_RATES, ".1f") | {"cut": ".2f"},
            folded=True,
        ),
        Table(
            own["influence"],
            "The most influential records. DFBETA is the largest move of any coefficient, in standard errors",
            where | _INFLUENCE,
            dict.fromkeys(_INFLUENCE, ".3f"),
            most_rows=15,
            folded=True,
        ),
    ]


def _correlation(table: pd.DataFrame) -> list[Table]:
    terms = list(dict.fromkeys(table["term"]))[: 4 * _STRIP]
    square = table.pivot(index="term", columns="other", values="correlation").loc[terms, terms]
    square.columns = [str(number) for number in range(1, len(terms) + 1)]
    labels = [f"{number}. {term}" for number, term in enumerate(terms, 1)]
    strips = []
    for start in range(0, len(terms), _STRIP):
        columns = list(square.columns[start : start + _STRIP])
        rows = square[columns].assign(term=labels)[["term", *columns]].iloc[start:]
        caption = f"Correlation of the estimates, columns {columns[0]}–{columns[-1]}"
        strips.append(Table(rows, caption, None, dict.fromkeys(columns, ".2f"), folded=True))
    return strips


def _digits(headings: Mapping[str, str]) -> dict[str, str]:
    return {name: ".1f" if name.startswith("percent") else ".3f" for name in headings if name != "pairs"}


def _present(headings: Mapping[str, str], table: pd.DataFrame) -> dict[str, str]:
    return {name: heading for name, heading in headings.items() if name in table}
