"""scikit-learn classifiers for Firth's regression and for group-MCP selection."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from tankfit.errors import InputError, TankfitWarning, listing
from tankfit.stats.logistic.firth import firth
from tankfit.stats.logistic.rank import independent_columns
from tankfit.stats.selection.group_cv import group_cv
from tankfit.stats.selection.group_path import first_minimum, group_path


class _BinaryLogit(ClassifierMixin, BaseEstimator):
    coef_: np.ndarray
    intercept_: np.ndarray

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _checked(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        X, y = validate_data(self, X, y, dtype=float)
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise InputError("Only binary classification is supported. y has more than two classes.")
        self.classes_, outcomes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("The response is constant: y has one class only.")
        return X, outcomes

    def decision_function(self, X: Any) -> np.ndarray:
        """The logit of the second of `classes_`."""
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=float) @ self.coef_[0] + self.intercept_[0]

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

    def fit(self, X: Any, y: Any) -> Self:
        X, outcomes = self._checked(X, y)
        names = ["Intercept", *getattr(self, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])])]
        first = 0 if self.fit_intercept else 1
        design, names = np.c_[np.ones(len(X)), X][:, first:], names[first:]
        kept, reasons = independent_columns(design, names)
        if reasons:
            warnings.warn(f"Left out of the fit: {listing(reasons, 8, '; ')}.", TankfitWarning, stacklevel=2)
        self.fit_ = firth(
            design[:, kept],
            outcomes,
            names=[names[j] for j in kept],
            flic=self.flic,
            max_iterations=self.max_iter,
        )
        coefficients = np.zeros(1 + X.shape[1])
        coefficients[np.add(kept, first)] = self.fit_.coefficients
        self.intercept_, self.coef_ = coefficients[:1], coefficients[None, 1:]
        self.n_iter_ = self.fit_.maximum.iterations
        return self


class GroupMCPLogit(_BinaryLogit):
    """Logistic regression at the λ that a criterion picks from `tankfit.group_path`, which is `path_`.

    `groups` has a label per column; by default each column is its own group. `criterion` is "aic",
    "bic", "gcv" or "cv". `support_` marks the columns kept. Hierarchy is not applied.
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
    ) -> None:
        self.groups = groups
        self.penalty = penalty
        self.gamma = gamma
        self.criterion = criterion
        self.folds = folds
        self.repeats = repeats
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, outcomes = self._checked(X, y)
        groups = range(X.shape[1]) if self.groups is None else self.groups
        options: dict[str, Any] = {"penalty": self.penalty, "gamma": self.gamma}
        if self.criterion == "cv":
            found = group_cv(X, outcomes, groups, self.folds, self.repeats, seed=self.random_state, **options)
            self.path_, best = found.path, found.best
        elif self.criterion in ("aic", "bic", "gcv"):
            self.path_ = group_path(X, outcomes, groups, **options)
            best = first_minimum(getattr(self.path_, self.criterion))
        else:
            raise InputError(f"criterion is {self.criterion!r}. Use aic, bic, gcv or cv.")
        self.lambda_ = float(self.path_.lambdas[best])
        self.intercept_, self.coef_ = self.path_.intercepts[[best]], self.path_.coefs[[best]]
        self.support_ = self.coef_[0] != 0
        return self
