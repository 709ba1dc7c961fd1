"""Whether the tank cars of one accident release together: the fits and tests, as tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit

from tankfit import limits
from tankfit.data.formulas.formula import Formula, parse_factor, parse_formula, variables
from tankfit.errors import InputError
from tankfit.regression.design import INTERCEPT, from_formula
from tankfit.stats.counts.ascent import NotEstimable
from tankfit.stats.counts.dependence_inference import bootstrap_tests, chi_square_of_means, expected_tally
from tankfit.stats.counts.generalized_binomial import Fit, Groups, fit_groups

MODELS = ("binomial", "generalized_binomial")
_MOST_TERMS = 30
_MOST_SIMULATED = 50_000_000


@dataclass(frozen=True)
class Dependence:
    """The tables `dependence`, `coefficients`, `tests` and `release_fit`, and the counts behind them."""

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    groups: Groups
    terms: list[str]


def covariate_formula(covariates: str) -> Formula:
    formula = parse_formula(f"released/derailed ~ {covariates.strip() or 1}")
    if formula.offsets or not formula.intercept:
        raise InputError(f"covariates is {covariates!r}. Give terms only, with no offset and no - 1.")
    return formula


def covariate_columns(formula: Formula) -> list[str]:
    return variables(formula.predictors)


def unusable(accidents: pd.DataFrame, formula: Formula) -> np.ndarray:
    """The accidents with a covariate that is unknown, or outside a function's domain."""
    found = np.zeros(len(accidents), bool)
    for text in formula.predictors:
        values = parse_factor(text).expression(accidents)
        found |= ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
    return found


def fit_dependence(accidents: pd.DataFrame, formula: Formula, replicates: int, seed: int) -> Dependence:
    """Fit both models to accidents with a car or more `derailed`, and none `unusable`."""
    released, derailed = accidents["released"].to_numpy(), accidents["derailed"].to_numpy()
    _require_information(released, derailed)
    design = from_formula(formula, accidents)
    limits.enforce(len(design.names), _MOST_TERMS, "covariates", "terms", "Use fewer, or merge levels.")
    groups = Groups(design.matrix(accidents), released, derailed)
    if np.linalg.matrix_rank(groups.patterns / (np.abs(groups.patterns).max(axis=0) + 1e-300)) < len(
        design.names
    ):
        raise NotEstimable(
            "The covariates cannot be estimated: one is constant, or follows from the others. Take it out."
        )
    remedy = "Round the covariates, or lower fit.replicates in the recipe."
    limits.enforce(
        len(groups.tally) * replicates, _MOST_SIMULATED, "The bootstrap", "simulated counts", remedy
    )
    fits = {model: fit_groups(groups, model != "binomial") for model in MODELS}
    coefficients = _coefficients(fits, design.names)
    tables = {
        "dependence": _summary(fits, coefficients),
        "coefficients": coefficients,
        "tests": _tests(fits, replicates, np.random.default_rng(seed)),
        "release_fit": _distribution(fits),
    }
    return Dependence(tables, _notes(fits["generalized_binomial"]), groups, design.names)


def _require_information(released: np.ndarray, derailed: np.ndarray) -> None:
    if not len(derailed):
        raise NotEstimable("Neither p nor α can be estimated: no accident has a tank car derailed.")
    if released.sum() in (0, derailed.sum()):
        raise NotEstimable(
            f"Neither p nor α can be estimated: {'all' if released.any() else 'none'} of the "
            f"{derailed.sum():,.0f} derailed cars released. Add accidents with the other outcome."
        )
    if derailed.max() < 2:
        raise NotEstimable(
            "α cannot be estimated: no accident has two or more tank cars derailed. Add some that have. The "
            f"share of cars releasing is {released.mean():.4f}."
        )


def _coefficients(fits: dict[str, Fit], terms: list[str]) -> pd.DataFrame:
    rows = [
        (model, term, fit.alpha if place == len(terms) else fit.point[place], se, *fit.limits(place))
        for model, fit in fits.items()
        for place, (term, se) in enumerate(zip([*terms, "alpha"], np.sqrt(np.diag(fit.cov)), strict=True))
        if place not in fit.held
    ]
    return pd.DataFrame(rows, columns=["model", "term", "estimate", "se", "lower", "upper"])


def _summary(fits: dict[str, Fit], coefficients: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for model, fit in fits.items():
        own = coefficients[coefficients["model"] == model]
        plain, groups = len(fit.point) == 2, fit.groups
        p, p_se = fit.mean_p()
        p_limits = expit(own[own["term"] == INTERCEPT].iloc[0][["lower", "upper"]].to_numpy(float))
        alpha = np.full(3, np.nan) if fit.held else own.iloc[-1][["se", "lower", "upper"]].to_numpy(float)
        rows.append(
            {"model": model, "p": p, "alpha": fit.alpha, "loglik": fit.loglik, "p_se": p_se}
            | dict(zip(["p_lower", "p_upper"], p_limits if plain else [np.nan] * 2, strict=True))
            | dict(zip(["alpha_se", "alpha_lower", "alpha_upper"], alpha, strict=True))
            | {
                "correlation": 1 - 1 / (1 + fit.alpha),
                "aic": 2 * len(own) - 2 * fit.loglik,
                "accidents": int(groups.tally.sum()),
                "derailed": int(groups.tally @ groups.trials),
                "released": int(groups.tally @ groups.events),
            }
        )
    return pd.DataFrame(rows)


def _tests(fits: dict[str, Fit], replicates: int, rng: np.random.Generator) -> pd.DataFrame:
    (ratio, ratio_p), *deviances = bootstrap_tests(fits[MODELS[0]], fits[MODELS[1]], replicates, rng)
    rows = [("likelihood_ratio", MODELS[1], ratio, 1.0, chdtrc(1, ratio), ratio_p)]
    for (model, fit), (deviance, deviance_p) in zip(fits.items(), deviances, strict=True):
        # The paper counts only p's parameters in the degrees of freedom.
        df, chi_square = int(fit.groups.tally.sum()) - len(fit.point) + 1, chi_square_of_means(fit)
        rows.append(("goodness_of_fit", model, deviance, np.nan, np.nan, deviance_p))
        rows.append(("chi_square_of_means", model, chi_square, df, chdtrc(df, chi_square), np.nan))
    return pd.DataFrame(rows, columns=["test", "model", "statistic", "df", "p_value", "bootstrap_p"])


def _distribution(fits: dict[str, Fit]) -> pd.DataFrame:
    """Accidents with each number of releases, observed and expected."""
    groups = fits[MODELS[0]].groups
    expected = {
        model: np.bincount(groups.events, expected_tally(groups, fit.point[None])[0])
        for model, fit in fits.items()
    }
    observed = np.bincount(groups.events, groups.tally).astype(int)
    return pd.DataFrame({"releases": np.arange(len(observed)), "observed": observed, **expected})


def _notes(fit: Fit) -> list[str]:
    if fit.at_highest:
        return [
            "α cannot be estimated, only bounded from below: in every accident either all cars released or "
            "none did, so the likelihood rises without end."
        ]
    if fit.at_lowest:
        return [
            "α is at the lowest value that the largest accident allows, so it has no standard error. Use its "
            "profile limits and the bootstrap p-value."
        ]
    return []
