"""Severity: how many vehicles derail, given the speed and how many stood from the first of them back."""

import contextlib

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from tankfit.errors import listing
from tankfit.stats.counts.ascent import NotEstimable, covariance, differences
from tankfit.stats.counts.truncated_counts import (
    CountFit,
    fit_least_squares,
    fit_likelihood,
    log_probability,
    mean_count,
)

TERMS = ("intercept", "ln_speed", "ln_residual_length", "loaded")
SIZE = "size"
#: The rows and columns of a fit's covariance.
PARAMETERS = (*TERMS, "ln_size")
#: The observed and fitted distributions are tabulated up to this many vehicles.
_MOST_SHOWN = 60


def severity_matrix(speed: np.ndarray | float, residual: np.ndarray, loaded: np.ndarray | bool) -> np.ndarray:
    """A column for each of `TERMS`: Liu, Saat and Barkan's equation 3. Speed is in mph."""
    return np.column_stack(np.broadcast_arrays(1.0, np.log(speed), np.log(residual), loaded))


def fit_severity(trains: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """`severity`, `severity_tests`, `severity_fit` and `severity_covariance` for one cause, and notes."""
    count, most = trains["vehicles_derailed"].to_numpy(), trains["residual_length"].to_numpy()
    if count.max() == 1:
        raise NotEstimable("Severity cannot be estimated: no train has more than one vehicle derailed.")
    X = severity_matrix(trains["train_speed"].to_numpy(), most, (trains["first_car_loaded"] == 1).to_numpy())
    varies = np.r_[True, np.ptp(X[:, 1:], axis=0) > 0]
    terms, X = np.array(TERMS)[varies].tolist(), X[:, varies]
    notes = [
        f"Severity's {term} term cannot be estimated: it never varies." for term in TERMS if term not in terms
    ]
    fits = {"mle": fit_likelihood(X, count, most)}
    for method, fit in [
        ("least_squares", lambda: fit_least_squares(X, count, most)),
        ("negative_binomial", lambda: fit_likelihood(X, count, most, fits["mle"])),
    ]:
        try:
            fits[method] = fit()
        except NotEstimable as error:
            notes.append(str(error))
    fits = dict(sorted(fits.items()))
    rows = [
        (method, *row)
        for method, fit in fits.items()
        for row in zip(terms, fit.coefficients, fit.se, strict=True)
    ]
    tables = {"severity_fit": _distribution(X, count, most, fits)}
    if covariances := _covariances(X, count, most, fits, terms):
        tables["severity_covariance"] = pd.concat(covariances, ignore_index=True)
    if wider := fits.get("negative_binomial"):
        rows.append(("negative_binomial", SIZE, wider.size, wider.size_se))
        ratio = max(0.0, 2 * (wider.loglik - fits["mle"].loglik))
        tables["severity_tests"] = pd.DataFrame(
            [(len(count), fits["mle"].loglik, wider.loglik, wider.size, ratio, chdtrc(1, ratio))],
            columns=["n", "mle_loglik", "negative_binomial_loglik", SIZE, "statistic", "p_value"],
        )
    estimates = pd.DataFrame(rows, columns=["method", "term", "estimate", "se"]).assign(n=len(count))
    notes += [
        f"Severity ({method}) has no finite estimate of {listing(own['term'], separator=' or ')}. Trust its "
        "distribution only for trains like most of these."
        for method, own in estimates[estimates["se"].isna()].groupby("method")
    ]
    return {"severity": estimates, **tables}, notes


def _covariances(
    X: np.ndarray, count: np.ndarray, most: np.ndarray, fits: dict[str, CountFit], terms: list[str]
) -> list[pd.DataFrame]:
    """For each fit whose estimates are all finite, a row and a column per parameter; 0 for one not fitted."""
    tables = []
    for method, fit in fits.items():
        sized = method == "negative_binomial"
        if np.isnan(fit.se).any() or (sized and np.isnan(fit.size_se)):
            continue
        names = [*terms, *PARAMETERS[-1:] * sized]
        with contextlib.suppress(NotEstimable):
            table = pd.DataFrame(_sandwich(X, count, most, fit, method), names, names)
            table = table.reindex(index=PARAMETERS, columns=PARAMETERS, fill_value=0.0)
            tables.append(
                table.reset_index(names="term").assign(method=method)[["method", "term", *PARAMETERS]]
            )
    return tables


def _sandwich(X: np.ndarray, count: np.ndarray, most: np.ndarray, fit: CountFit, method: str) -> np.ndarray:
    """The covariance from the spread of the trains' own scores, which holds where the distribution fits badly."""
    logit, sized = X @ fit.coefficients, method == "negative_binomial"
    # A train's term of the objective depends on the parameters through its logit and the log of the size.
    links = np.array([np.c_[X, np.zeros(len(X))], np.c_[0 * X, np.ones(len(X))]] if sized else [X])

    def objective(shift: np.ndarray) -> np.ndarray:
        if method == "least_squares":
            return -((count - mean_count(most, logit + shift[0])) ** 2)
        return log_probability(count, most, logit + shift[0], fit.size * np.exp(shift[1]) if sized else 1.0)

    first, second = differences(objective, np.zeros(len(links)))
    scores = np.einsum("in,inp->np", first, links)
    bread = covariance(-np.einsum("ijn,inp,jnq->pq", second, links, links), "Severity's covariance")
    return bread @ (scores.T @ scores) @ bread * len(X) / (len(X) - len(bread))


def _distribution(
    X: np.ndarray, count: np.ndarray, most: np.ndarray, fits: dict[str, CountFit]
) -> pd.DataFrame:
    """The share of trains with each number of vehicles derailed, observed and under each fit."""
    vehicles = np.arange(1, min(_MOST_SHOWN, int(most.max())) + 1)
    shares = {"observed": np.bincount(count.astype(int), minlength=len(vehicles) + 1)[vehicles] / len(count)}
    pieces = np.array_split(np.arange(len(count)), 1 + len(count) // 10_000)
    for method, fit in fits.items():
        logit = X @ fit.coefficients
        totals = [
            np.exp(log_probability(vehicles[:, None], most[p], logit[p], fit.size)).sum(1) for p in pieces
        ]
        shares[method] = np.sum(totals, axis=0) / len(count)
    return pd.DataFrame({"vehicles": vehicles, **shares})
