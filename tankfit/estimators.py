"""scikit-learn classifiers for Firth's regression and for group-MCP selection."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from tankfit.arguments import blaming
from tankfit.errors import InputError, listing, warn
from tankfit.stats.logistic.firth import fit_logit
from tankfit.stats.logistic.inputs import Binomial, aligned, binomial, named_columns, refuse_factors, vector
from tankfit.stats.logistic.rank import independent_columns
from tankfit.stats.selection.group_cv import validated
from tankfit.stats.selection.group_path import first_minimum, problem_as_given


class _BinaryLogit(ClassifierMixin, BaseEstimator):
    coef_: np.ndarray
    intercept_: np.ndarray

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """A weight of 2 counts a row twice, as SAS's FREQ does, but in one fold. Weights need not be whole."""
        data = self._checked(X, y, sample_weight)
        with blaming(type(self).__init__, self.get_params()):
            self._fit(data, X)
        return self

    def _fit(self, data: Binomial, X: Any) -> None:
        raise NotImplementedError

    def _checked(self, X: Any, y: Any, sample_weight: Any) -> Binomial:
        """The rows that have weight, each as that many trials."""
        refuse_factors(X)
        weights = aligned(sample_weight, "sample_weight", X, y)
        X, y = validate_data(self, X, aligned(y, "y", X), dtype=float)
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise InputError("Only binary classification is supported. y has more than two classes.")
        self.classes_, outcomes = np.unique(y, return_inverse=True)
        weights = np.ones(len(X)) if weights is None else vector(weights, "sample_weight", len(X))
        if (weights < 0).any() or not weights.any():
            raise InputError("sample_weight must not be negative, nor all zero.")
        kept = weights > 0
        if np.ptp(outcomes[kept]) == 0:
            raise InputError("The response is constant: y has one class only.")
        data = binomial(X[kept], outcomes[kept], names=getattr(self, "feature_names_in_", None))
        return replace(data, events=data.events * weights[kept], trials=weights[kept])

    def decision_function(self, X: Any) -> np.ndarray:
        """The logit of the second of `classes_`. A DataFrame's columns are matched by name."""
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame) and set(X.columns) == set(getattr(self, "feature_names_in_", [])):
            X = named_columns(X, self.feature_names_in_)
        refuse_factors(X)
        return validate_data(self, X, reset=False, dtype=float) @ self.coef_[0] + self.intercept_[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows classed rightly. A Series is aligned with X by its index."""
        return super().score(X, aligned(y, "y", X), aligned(sample_weight, "sample_weight", X, y))

    def predict_proba(self, X: Any) -> np.ndarray:
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        places = (self.decision_function(X) > 0).astype(int)
        return self.classes_[places]


class FirthLogit(_BinaryLogit):
    """Firth's logistic regression. `fit_` is the whole fit, as `tankfit.firth` gives it.

    A constant or aliased column gets a coefficient of 0 and a warning, since a fold of a
    cross-validation can make one of any column.

    >>> FirthLogit().fit([[0], [1], [2], [3]], [0, 0, 1, 1]).predict([[0.5], [2.5]])
    array([0, 1])
    """

    def __init__(self, fit_intercept: bool = True, flic: bool = False, max_iter: int = 200) -> None:
        self.fit_intercept = fit_intercept
        self.flic = flic
        self.max_iter = max_iter

    def _fit(self, data: Binomial, X: Any) -> None:
        first = 0 if self.fit_intercept else 1
        own = [f"`{name}`" if name == "Intercept" and self.fit_intercept else name for name in data.names]
        design, names = np.c_[np.ones(len(data.X)), data.X][:, first:], ["Intercept", *own][first:]
        kept, reasons = independent_columns(design, names)
        if reasons:
            warn(f"Left out of the fit: {listing(reasons, 8, '; ')}.")
        estimable = replace(data, X=design[:, kept], names=[names[j] for j in kept])
        self.fit_ = fit_logit(estimable, flic=self.flic, max_iterations=self.max_iter)
        warn(*self.fit_.notes)
        coefficients = np.zeros(1 + len(own))
        coefficients[np.add(kept, first)] = self.fit_.coefficients
        self.intercept_, self.coef_ = coefficients[:1], coefficients[None, 1:]
        self.n_iter_ = self.fit_.maximum.iterations


class GroupMCPLogit(_BinaryLogit):
    """Logistic regression at the λ that a criterion picks from `tankfit.group_path`, which is `path_`.

    `groups` has a label per column; by default each column is its own group. Group 0 is not penalized,
    unless `unpenalized` names others. `criterion` is "aic", "bic", "gcv" or "cv". `support_` marks the
    columns kept. Hierarchy is not applied.
    """

    def __init__(
        self,
        groups: Sequence[Any] | None = None,
        penalty: str = "cmcp",
        gamma: float = 3,
        criterion: str = "bic",
        folds: int = 10,
        repeats: int = 1,
        random_state: int = 0,
        unpenalized: Sequence[Any] = (),
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.gamma = gamma
        self.criterion = criterion
        self.folds = folds
        self.repeats = repeats
        self.random_state = random_state
        self.unpenalized = unpenalized

    def _fit(self, data: Binomial, X: Any) -> None:
        groups = range(len(data.names)) if self.groups is None else self.groups
        problem = problem_as_given(X, data, groups, self.penalty, self.gamma, self.unpenalized)
        if self.criterion == "cv":
            folds = aligned(self.folds, "folds", X)
            found = validated(problem, folds, self.repeats, None, None, self.random_state, 1)
            self.path_, best = found.path, found.best
        elif self.criterion in ("aic", "bic", "gcv"):
            self.path_ = problem.solve()
            warn(*problem.oddities(), self.path_.stopped)
            best = first_minimum(getattr(self.path_, self.criterion))
        else:
            raise InputError(f"criterion is {self.criterion!r}. Use aic, bic, gcv or cv.")
        self.lambda_ = float(self.path_.lambdas[best])
        self.intercept_, self.coef_ = self.path_.intercepts[[best]], self.path_.coefs[[best]]
        self.support_ = self.coef_[0] != 0
