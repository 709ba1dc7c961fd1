"""Dependent releases: the blocks that the reports of `releases` and `derailment` share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tankfit.errors import p_statement
from tankfit.report.drawing import BLUE, ORANGE, legend_below
from tankfit.report.layout import Block, Figure, Table, Text, Verdict

Tables = Mapping[str, pd.DataFrame]
LEVEL = 0.05
_MODELS = {"binomial": "Binomial", "generalized_binomial": "Generalized binomial"}
_TESTS = {
    "likelihood_ratio": "Likelihood ratio, α = 0",
    "goodness_of_fit": "Goodness of fit, G²",
    "chi_square_of_means": "The paper's χ²",
}
#: Accidents with this many releases or more share the last bar.
_LAST_BAR = 8


def verdicts(tables: Tables, cars: str) -> list[Verdict]:
    """Whether the `cars` release independently, and whether the generalized binomial fits."""
    fit = tables["dependence"].iloc[-1]
    tests = tables["tests"].query("model == 'generalized_binomial'").set_index("test")["bootstrap_p"]
    evidence = f"bootstrap {p_statement(tests['likelihood_ratio'])}"
    alpha = f"α = {fit['alpha']:.2f}, 95% limits {fit['alpha_lower']:.2f} to {fit['alpha_upper']:.2f}"
    alpha = alpha.replace("inf", "∞")
    if tests["likelihood_ratio"] > LEVEL:
        first = Verdict(
            "Independent releases",
            "passed",
            f"No clear sign that {cars} release together ({alpha}; {evidence}).",
        )
    elif fit["alpha"] > 0:
        first = Verdict(
            "Independent releases",
            "failed",
            f"The {cars} of one accident tend to release together ({alpha}; {evidence}).",
            "Taking them as independent understates the chance of a large release.",
        )
    else:
        first = Verdict(
            "Independent releases",
            "failed",
            f"The number of {cars} releasing varies less than chance would make it ({alpha}; {evidence}).",
            "Taking them as independent overstates the chance of a large release.",
        )
    evidence = f"bootstrap {p_statement(tests['goodness_of_fit'])}"
    if tests["goodness_of_fit"] > LEVEL:
        return [first, Verdict("Generalized binomial", "passed", f"It fits the counts ({evidence}).")]
    advice = "Treat its far tail with care." + " Try speed as a covariate." * (not _has_covariates(tables))
    return [
        first,
        Verdict("Generalized binomial", "failed", f"The counts depart from it ({evidence}).", advice),
    ]


def fits_table(tables: Tables) -> Table:
    varying = "; p is the mean over the cars" if _has_covariates(tables) else ""
    return Table(
        tables["dependence"].replace({"model": _MODELS}),
        f"Release probability p and dependence α, by maximum likelihood{varying}",
        {"model": "Model", "p": "p", "p_se": "SE of p", "alpha": "α", "alpha_se": "SE of α"}
        | {"correlation": "Correlation", "loglik": "Log-likelihood", "aic": "AIC"},
        dict.fromkeys(["p_se", "alpha", "alpha_se", "correlation"], ".4f") | {"loglik": ".2f", "aic": ".1f"},
    )


def tests_table(tables: Tables) -> Table:
    return Table(
        tables["tests"].replace({"model": _MODELS, "test": _TESTS}),
        "Tests. A small p-value speaks against α = 0, or against the model's fit",
        {"test": "Test", "model": "Model", "statistic": "Statistic", "df": "df"}
        | {"p_value": "χ² p-value", "bootstrap_p": "Bootstrap p-value"},
        {"statistic": ".2f"},
    )


def blocks(tables: Tables) -> list[Block]:
    """The figure, estimates, limits and tests."""
    return [
        Figure(
            lambda canvas: _draw(canvas, tables["release_fit"]),
            "Accidents by the number of cars releasing: observed, and expected under each model. The scale is "
            "logarithmic above one accident.",
            "Bars of observed accidents by number of releases, with the two models' expected numbers as lines.",
            3.2,
        ),
        fits_table(tables),
        _limits_table(tables),
        tests_table(tables),
        Text(
            "The correlation between two cars of one accident is α/(1 + α). G² compares the table of cars derailed "
            "by cars releasing with the model's. The paper's χ² compares each accident with its mean only, so it "
            "cannot judge the dependence. A bootstrap p-value is never below one over the number of replicates."
        ),
    ]


def _has_covariates(tables: Tables) -> bool:
    return tables["coefficients"]["term"].nunique() > 2


def _limits_table(tables: Tables) -> Table:
    rows = tables["coefficients"].replace({"term": {"alpha": "α"}})
    if not _has_covariates(tables):
        p = tables["dependence"].set_index("model").loc[rows["model"], ["p", "p_se", "p_lower", "p_upper"]]
        plain = (rows["term"] != "α").to_numpy()
        rows.loc[plain, ["estimate", "se", "lower", "upper"]] = p.to_numpy()[plain]
        rows.loc[plain, "term"] = "p"
    return Table(
        rows.replace({"model": _MODELS}),
        "Estimates with 95% profile likelihood limits"
        + ("; the terms are of logit p" * _has_covariates(tables)),
        {
            "model": "Model",
            "term": "Term",
            "estimate": "Estimate",
            "se": "SE",
            "lower": "Lower",
            "upper": "Upper",
        },
    )


def _draw(canvas: Any, rows: pd.DataFrame) -> None:
    pooled = rows.groupby(np.minimum(rows["releases"], _LAST_BAR)).sum()
    axes = canvas.subplots()
    axes.bar(pooled.index, pooled["observed"], color="#c4c9cf", label="Observed")
    axes.plot(pooled.index, pooled["binomial"], "s--", color=ORANGE, label="Binomial (independent)")
    axes.plot(pooled.index, pooled["generalized_binomial"], "o-", color=BLUE, label="Generalized binomial")
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    last = f"{_LAST_BAR} or more" if len(rows) > _LAST_BAR + 1 else str(_LAST_BAR)
    axes.set_xticks(pooled.index, [last if count == _LAST_BAR else str(count) for count in pooled.index])
    axes.set(
        xlabel="Cars releasing in the accident",
        ylabel="Accidents",
        ylim=(0, 1.6 * pooled.iloc[:, 1:].max().max()),
    )
    legend_below(canvas)
