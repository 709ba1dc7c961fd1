"""The recipe's choices for any logistic regression."""

from typing import Literal

from pydantic import Field

from tankfit.data.recipes import Recipe, Section


class FitChoices(Section):
    method: Literal["firth", "ml"]
    standard_errors: Literal["sas", "augmented"]
    flic: bool
    profile: bool
    confidence: float = Field(ge=0.5, lt=1)
    max_iterations: int = Field(ge=1, le=10_000)
    influence_rows: int = Field(ge=0)
    odds_ratios_at: dict[str, list[float]]


class Acceptance(Section):
    significance: float = Field(gt=0, lt=1)
    good_c: float = Field(ge=0.5, le=1)
    poor_c: float = Field(ge=0.5, le=1)
    outlier_share: float = Field(ge=0, le=1)
    largest_vif: float = Field(gt=1)
    protective: list[str]


class SelectionChoices(Section):
    terms: Literal["extended", "selected", "published"]
    penalty: Literal["cmcp", "grmcp", "grlasso"]
    gamma: float = Field(gt=1)
    criterion: Literal["aic", "bic", "gcv", "cv"]
    folds: int = Field(ge=2, le=100)
    repeats: int = Field(ge=0, le=100)
    lambdas: int = Field(ge=2, le=1000)
    lambda_ratio: float = Field(gt=0, lt=1)
    always: list[str]
    needs: list[str]
    most_unknown: float = Field(ge=0, le=1)
    groups: dict[str, list[str]]
    candidates: dict[str, list[str]]


class RegressionRecipe(Recipe):
    """The part of a CPR recipe that `fit` uses. The other parts are accepted unread."""

    default = "current"
    fit: FitChoices
    acceptance: Acceptance
    selection: SelectionChoices
    components: object
    include: object
    validation: object = Field(alias="validate")
    refit: object = None
    unit_trains: object = None
    counts: object = None
    reported_losses: object = None
    update: object
    release: object
    simulate: object
