"""Firth's logistic regression, and the unpenalized fit beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, ndtri

from tankfit.arguments import checked
from tankfit.display import Displayed
from tankfit.errors import InputError, counted, listing, warn
from tankfit.stats.logistic.inputs import Binomial, aligned, binomial, new_matrix, vector
from tankfit.stats.logistic.likelihood import Likelihood, Maximum, maximize
from tankfit.stats.logistic.profile import Limits, likelihood_ratio, profile_limits
from tankfit.stats.logistic.separation import separating_columns


@dataclass(frozen=True, eq=False, repr=False)
class LogitFit(Displayed):
    """A fitted logistic regression, with statsmodels' names for its parts."""

    data: Binomial
    likelihood: Likelihood
    maximum: Maximum
    #: Whether the covariance is logistf's, from the information with each row's leverage added to its trials.
    augmented: bool = False
    #: What FLIC adds to the coefficients: zero but for the intercept.
    shift: np.ndarray | None = None
    _limits: dict[float, Limits] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.maximum.converged

    @property
    def loglik(self) -> float:
        """The log-likelihood without the penalty, and without binomial coefficients, as SAS prints it."""
        return self.maximum.point.loglik

    @property
    def penalized_loglik(self) -> float:
        return self.maximum.point.objective

    @cached_property
    def coefficients(self) -> np.ndarray:
        estimates = self.likelihood.to_coefficients @ self.maximum.theta
        return estimates if self.shift is None else estimates + self.shift

    @cached_property
    def root(self) -> np.ndarray:
        """A matrix R with R R′ equal to the covariance. Products with it lose half as many digits."""
        point = self.maximum.point
        root = point.root
        if self.augmented and self.likelihood.penalized:
            weight = point.weight + point.leverage * point.probability * (1 - point.probability)
            root = np.linalg.inv(np.linalg.cholesky(self.likelihood.gram(weight)))
        return self.likelihood.to_coefficients @ root.T

    @cached_property
    def logits(self) -> np.ndarray:
        logits = self.likelihood.logits(self.maximum.theta)
        return logits if self.shift is None else logits + self.data.X @ self.shift

    @property
    def fitted(self) -> np.ndarray:
        return expit(self.logits)

    @cached_property
    def leverage(self) -> np.ndarray:
        point = self.maximum.point
        return (
            point.leverage
            if self.likelihood.penalized
            else self.likelihood.leverages(point.root, point.weight)
        )

    @cached_property
    def intercept(self) -> int | None:
        """The place of the constant column, if there is one."""
        first = self.data.X[:50]
        alike = np.flatnonzero((first == first[0]).all(axis=0))
        return next((int(place) for place in alike if np.ptp(self.data.X[:, place]) == 0), None)

    @property
    def _terms(self) -> pd.Index:
        return pd.Index(self.data.names, dtype=object)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.coefficients, self._terms)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.linalg.norm(self.root, axis=1), self._terms)

    @property
    def pvalues(self) -> pd.Series:
        """Of the Wald tests."""
        return pd.Series(chdtrc(1, (self.params / self.bse) ** 2), self.data.names)

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self.root @ self.root.T, self.data.names, self.data.names)

    @checked
    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Wald or profile-likelihood limits. One that does not converge is NaN, with a warning."""
        if method not in ("wald", "profile") or not 0 < alpha < 1:
            raise InputError(
                f'method must be "wald" or "profile", and alpha between 0 and 1: got {method}, {alpha}.'
            )
        if method == "wald":
            values = self.coefficients[:, None] + np.outer(self.bse, ndtri([alpha / 2, 1 - alpha / 2]))
        else:
            values = self.profile(1 - alpha).values + (0 if self.shift is None else self.shift[:, None])
            warn(*self.profile_failures(1 - alpha))
        return pd.DataFrame(values, self.data.names, ["lower", "upper"])

    def profile(self, level: float) -> Limits:
        if level not in self._limits:
            unknown = Limits(np.full((len(self.coefficients), 2), np.nan))
            found = profile_limits(self.likelihood, self.maximum.point, level) if self.converged else unknown
            self._limits[level] = found
        return self._limits[level]

    def profile_failures(self, level: float) -> list[str]:
        failed = np.argwhere(~self.profile(level).converged)
        ends = [f"{self.data.names[place]} ({('lower', 'upper')[side]})" for place, side in failed]
        return [f"These profile limits did not converge and are left blank: {listing(ends)}."] if ends else []

    def likelihood_ratio_tests(self) -> pd.DataFrame:
        """The (penalized) likelihood-ratio test of each coefficient; NaN where it did not converge."""
        places = range(len(self.coefficients))
        statistics = np.array(
            [likelihood_ratio(self.likelihood, self.maximum.point, [place]) for place in places]
        )
        return pd.DataFrame({"chi_square": statistics, "p": chdtrc(1, statistics)}, self.data.names)

    def predict(self, X: Any = None, offset: Any = None) -> np.ndarray:
        """Probabilities for the rows of X, or for those fitted. A DataFrame's columns are matched by name."""
        if X is None:
            if offset is not None:
                raise InputError("An offset is for new rows. Give X too.")
            return self.fitted
        matrix = new_matrix(X, self.data.names)
        offset = aligned(offset, "offset", X) if isinstance(X, pd.DataFrame) else offset
        if offset is None and self.likelihood.offset is not None:
            raise InputError("The fit has an offset. Give the new rows' offset too.")
        return expit(
            matrix @ self.coefficients + (0 if offset is None else vector(offset, "offset", len(matrix)))
        )

    def coefficient_table(self, level: float = 0.95) -> pd.DataFrame:
        columns = {"estimate": self.params, "se": self.bse, **self.conf_int(1 - level)}
        table = pd.DataFrame(columns | {"wald_chi_square": (self.params / self.bse) ** 2, "p": self.pvalues})
        return table.reset_index(names="term")

    def summary(self) -> str:
        method = "Firth's penalized likelihood" if self.likelihood.penalized else "maximum likelihood"
        state = "Converged" if self.converged else "DID NOT CONVERGE"
        counts = f"{self.data.events.sum():,.0f} events in {self.data.trials.sum():,.0f} trials"
        table = self.coefficient_table().to_string(index=False, float_format="{:.4g}".format)
        return f"Logistic regression by {method}: {counts}. {state}; 95% Wald limits.\n{table}"

    @property
    def notes(self) -> list[str]:
        if self.converged:
            return []
        return [
            f"The fit did not converge in {counted(self.maximum.iterations, 'iteration')}, so its numbers are not "
            "estimates. Raise max_iterations, or use fewer terms."
        ]

    def __repr__(self) -> str:
        return self.summary()


def fit_logit(
    data: Binomial,
    offset: np.ndarray | None = None,
    *,
    method: str = "firth",
    standard_errors: str = "sas",
    flic: bool = False,
    max_iterations: int = 200,
) -> LogitFit:
    """`firth` on checked arrays. It leaves the caller to pass on the fit's `notes`."""
    if method not in ("firth", "ml") or standard_errors not in ("sas", "augmented"):
        raise InputError('method must be "firth" or "ml", and standard_errors "sas" or "augmented".')
    likelihood = Likelihood(data, offset, penalized=method == "firth")
    with likelihood.kept():
        if (start := likelihood.start()) is None:
            raise InputError("The offset makes the probabilities 0 or 1. It must be on the logit scale.")
        maximum = maximize(likelihood, start, max_iterations=max_iterations)
    if method == "ml":
        _refuse_separation(data, maximum)
    fit = LogitFit(data, likelihood, maximum, standard_errors == "augmented")
    return LogitFit(data, likelihood, maximum, fit.augmented, _flic_shift(fit)) if flic else fit


def _refuse_separation(data: Binomial, maximum: Maximum) -> None:
    places, rows = separating_columns(data, maximum.point.probability)
    if places:
        varying = [place for place in places if np.ptp(data.X[:, place]) > 0] or places
        kind = "complete" if rows == np.count_nonzero(data.trials) else "quasi-complete"
        raise InputError(
            f"No maximum-likelihood estimate exists: there is {kind} separation, with {counted(rows, 'row')} "
            f"predicted perfectly by {listing((data.names[place] for place in varying), 30)}. Use Firth's "
            "method (--method firth), whose estimates are finite."
        )


def _flic_shift(fit: LogitFit) -> np.ndarray:
    """Puhr and others' FLIC: refit the intercept alone, unpenalized, so expected events equal observed."""
    if fit.intercept is None:
        raise InputError("FLIC corrects the intercept, and this model has none.")
    constant = fit.data.X[:, [fit.intercept]]
    alone = Binomial(constant, ["Intercept"], fit.data.events, fit.data.trials)
    shift = np.zeros(len(fit.coefficients))
    shift[fit.intercept] = fit_logit(alone, fit.logits, method="ml").coefficients[0]
    return shift


@checked
def firth(
    X: Any,
    y: Any,
    trials: Any = None,
    offset: Any = None,
    *,
    names: Sequence[str] | None = None,
    method: str = "firth",
    standard_errors: str = "sas",
    flic: bool = False,
    max_iterations: int = 200,
) -> LogitFit:
    """Maximize ℓ(β) + ½ log|X′WX| (Firth 1993).

    Parameters
    ----------
    X : array or DataFrame
        A row per record, holding its own intercept column if one is wanted.
    y, trials : arrays
        0 or 1 for each row, or events out of `trials`. A Series is aligned with X by its index.
    offset : array, optional
        Added to each row's logit.
    method : {"firth", "ml"}
        "ml" drops the penalty, and names the separated columns if no estimate then exists.
    standard_errors : {"sas", "augmented"}
        From (X′WX)⁻¹ as in SAS, or from the leverage-augmented matrix as in logistf.
    flic : bool
        Correct the intercept so that the expected events equal the observed.

    Examples
    --------
    With one indicator, the estimate is the log odds ratio after adding a half to each cell.

    >>> round(float(firth([[1, 0], [1, 1]], [0, 5], trials=[10, 10]).params.iloc[1]), 4)
    3.0445
    """
    data = binomial(X, y, trials, names)
    fit = fit_logit(
        data,
        None if offset is None else vector(aligned(offset, "offset", X, y, trials), "offset", len(data.X)),
        method=method,
        standard_errors=standard_errors,
        flic=flic,
        max_iterations=max_iterations,
    )
    warn(*fit.notes)
    return fit
