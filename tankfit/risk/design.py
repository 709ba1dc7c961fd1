"""The design frontier: weight gained against CPR reduced, over head and shell thicknesses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.arguments import checked
from tankfit.cpr.model.car_model import CprModel, ModelSource, load_model
from tankfit.cpr.model.features import COMPONENTS, source_columns
from tankfit.cpr.predict.design_effects import comparison_notes
from tankfit.data.recipes import RecipeSource
from tankfit.errors import InputError, counted
from tankfit.results import Provenance, Result, announce, concat
from tankfit.risk import paper
from tankfit.risk.cars import CarScores, described, limits_of, recipe_cars
from tankfit.risk.recipe import RiskRecipe
from tankfit.risk.weight import sized, too_heavy
from tankfit.stats.pareto import nearest_in_each_draw, on_frontier, utopia_distance

COMPROMISE, WITHIN_DATA, PAPERS_CHOICE = "compromise", "best within the data", "paper's Table 3"
PUBLISHED_CHOICE = "compromise under TWP-17"
_BUILD = ["head_thickness", "shell_thickness", "head_shield"]
_OBJECTIVES = ["weight_gain_percent", "cpr_reduction_percent"]
_COLUMNS = [
    *_BUILD,
    *("light_weight", "capacity", "shell_length", "shipment_multiplier", "cpr", *COMPONENTS),
    *(*_OBJECTIVES, "distance", "beyond_data", "outside"),
]
#: How many times more the CPR counts than the weight, in the table of other weightings.
_RATIOS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0)
_MOST_EVALUATIONS = 500_000_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignResult(Result):
    """Tables: frontier, comparison, levers, stability, weightings, capacity_check and designs."""

    kind = "design"
    recipe: RiskRecipe
    model: CprModel
    #: Pounds of everything but tank, jacket, head shields and lading, calibrated on the baseline.
    fixed_weight: float


@checked
def design_frontier(
    recipe: RecipeSource = None,
    *,
    model: ModelSource = None,
    weights: tuple[float, float] | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> DesignResult:
    """Enumerate tank designs, and find the Pareto frontier and the compromise nearest the utopia point.

    The objectives are those of the TIH design and risk paper's equations 2 to 4: the percent gain in light
    weight and the percent reduction in CPR, both against the baseline car.

    Parameters
    ----------
    recipe
        ``chlorine`` (the default), ``ammonia``, or a file that extends one.
    model
        The CPR model of every car, the baseline included. A recipe's stated CPRs are not used.
    weights
        How much weight and CPR count in the distance, in place of the recipe's `design.weights`.
    draws
        Draws of the model's coefficients, in place of the recipe's `design.draws`.
    seed
        Seed of those draws.

    Examples
    --------
    >>> frontier = design_frontier("ammonia", draws=100).tables()["frontier"]
    >>> frontier.loc[frontier["compromise"], "head_shield"].item()
    'full'
    """
    plan = RiskRecipe.load(recipe)
    plan = plan.model_copy(update={"design": plan.design.overridden(weights=_by_name(weights), draws=draws)})
    named, fixed = recipe_cars(plan)
    study = _Study(plan, load_model(model), named.head(1), seed)
    grid, dropped = _grid(plan, fixed)
    designs = study.chosen_among(grid)
    printed = paper.printed_cars(plan, fixed)
    frames = {
        "frontier": study.with_limits(designs[designs["on_frontier"]]).join(_choices(designs)),
        "comparison": _comparison(study, designs, named, printed),
        "levers": _levers(study, designs, fixed),
        "stability": _stability(designs),
        "weightings": _weightings(designs),
        "capacity_check": paper.capacity_check(printed),
        "designs": designs[[*_COLUMNS, "on_frontier"]].join(_choices(designs)),
    }
    notes = [*study.baseline.notes, *_extrapolated(frames["comparison"]), *_blind_spots(study), *dropped]
    notes += paper.inherited_figures(plan.model_copy(update={"alternatives": {}}), ["capacity"])
    settings = {"weights": study.weights, "draws": plan.design.draws}
    return announce(
        DesignResult(
            frames={name: frame.reset_index(drop=True) for name, frame in frames.items()},
            notes=tuple(notes),
            provenance=Provenance((), plan.origin, study.model.origin, seed, settings),
            recipe=plan,
            model=study.model,
            fixed_weight=fixed,
        )
    )


def _by_name(weights: tuple[float, float] | None) -> dict[str, float] | None:
    if weights is None:
        return None
    if np.shape(weights) != (2,):
        raise InputError(f"weights is {weights!r}. Give two numbers, for weight and for CPR, such as (1, 2).")
    return {"weight": weights[0], "cpr": weights[1]}


def _grid(plan: RiskRecipe, fixed: float) -> tuple[pd.DataFrame, list[str]]:
    """The designs that can carry lading, lightest first, and a note if some cannot."""
    grid = plan.design
    axes = [
        (plan.baseline.head_thickness + grid.step * np.arange(grid.head_steps)).round(9),
        (plan.baseline.shell_thickness + grid.step * np.arange(grid.shell_steps)).round(9),
        list(dict.fromkeys(grid.head_shields)),
    ]
    builds = pd.MultiIndex.from_product(axes, names=_BUILD).to_frame(index=False)
    remedy = "Lower design.draws, design.head_steps or design.shell_steps."
    limits.enforce(len(builds) * grid.draws, _MOST_EVALUATIONS, "The search", "designs times draws", remedy)
    cars = sized(described(plan, grid, **builds), fixed, plan)
    heavy = cars["capacity"].isna()
    if heavy.all():
        raise too_heavy("design", cars.loc[0, "gross_rail_load"], plan)
    note = f"Left out as too heavy to carry any lading: {counted(int(heavy.sum()), 'design')}."
    return cars[~heavy].sort_values("light_weight", kind="stable", ignore_index=True), [note] * int(
        heavy.any()
    )


class _Study:
    """Judges cars against one baseline, under one model and one set of draws."""

    def __init__(self, plan: RiskRecipe, model: CprModel, baseline: pd.DataFrame, seed: int) -> None:
        self.plan, self.model, self.seed = plan, model, seed
        self.weights = (plan.design.weights.weight, plan.design.weights.cpr)
        self.baseline = CarScores(model, baseline, plan)
        self.baseline_car = baseline

    @cached_property
    def _baseline_draws(self) -> np.ndarray:
        return self.baseline.draws(self.plan.interval.draws, self.seed)

    def judged(self, cars: pd.DataFrame, scores: CarScores | None = None) -> pd.DataFrame:
        """Cars with their CPRs, their two objectives and their distance from the utopia point."""
        scores = scores or CarScores(self.model, cars, self.plan)
        gain = 100 * (cars["light_weight"].to_numpy() / self.baseline_car["light_weight"].item() - 1)
        remaining = 100 * (scores.cpr / self.baseline.cpr[0])
        return cars.assign(
            shipment_multiplier=self.baseline_car["capacity"].item() / cars["capacity"],
            cpr=scores.cpr,
            **scores.components,
            # Rounding makes ties of what differs only by floating-point noise.
            weight_gain_percent=gain.round(10) + 0.0,
            cpr_reduction_percent=(100 - remaining).round(10) + 0.0,
            distance=utopia_distance(gain, remaining, self.weights),
            beyond_data=scores.outside != "",
            outside=scores.outside,
        )

    def chosen_among(self, grid: pd.DataFrame) -> pd.DataFrame:
        """The grid, judged, with the frontier, the compromise, and each design's share of the draws."""
        scores = CarScores(self.model, grid, self.plan)
        designs, count = _with_choice(self.judged(grid, scores)), self.plan.design.draws
        gain = designs["weight_gain_percent"].to_numpy()
        baseline = self.baseline.draws(count, self.seed)
        blocks = scores.draws_in_blocks(count, self.seed)
        winners = nearest_in_each_draw(gain, (100 * block / baseline for block in blocks), self.weights)
        return designs.assign(compromise_share=np.bincount(winners, minlength=len(designs)) / count)

    def with_limits(self, judged: pd.DataFrame) -> pd.DataFrame:
        """The columns to show, with intervals of the CPR and of its reduction."""
        count, level = self.plan.interval.draws, self.plan.interval.level
        baseline = self._baseline_draws
        bounds = np.hstack(
            [
                np.vstack([limits_of(block, level), limits_of(100 * (1 - block / baseline), level).round(10)])
                for block in CarScores(self.model, judged, self.plan).draws_in_blocks(count, self.seed)
            ]
        )
        names = ["cpr_lower", "cpr_upper", "reduction_lower", "reduction_upper"]
        return judged[_COLUMNS].assign(**dict(zip(names, bounds + 0.0, strict=True)))


def _with_choice(judged: pd.DataFrame) -> pd.DataFrame:
    gain, reduction = judged[_OBJECTIVES].to_numpy().T
    frontier = on_frontier(gain, -reduction)
    return judged.assign(
        on_frontier=frontier, compromise=judged.index == judged.loc[frontier, "distance"].idxmin()
    )


def _choices(designs: pd.DataFrame) -> pd.DataFrame:
    return designs[["compromise", "compromise_share"]]


def _comparison(
    study: _Study, designs: pd.DataFrame, named: pd.DataFrame, printed: pd.DataFrame
) -> pd.DataFrame:
    """The baseline, our choices, the paper's and the recipe's alternatives, all by the same two models."""
    chosen = designs[designs["compromise"]]
    within = designs[~designs["beyond_data"]].nsmallest(1, "distance")
    cars = concat(
        [
            named.head(1),
            chosen.assign(design=COMPROMISE),
            within.drop(chosen.index, errors="ignore").assign(design=WITHIN_DATA),
            _published_choice(study, designs).assign(design=PUBLISHED_CHOICE),
            printed[printed["table"] == 3].assign(design=PAPERS_CHOICE).dropna(subset="capacity"),
            named.iloc[1:].dropna(subset="capacity"),
        ]
    )
    shown = study.with_limits(study.judged(cars))
    return pd.concat([cars[["design"]], shown, cars[["stated_cpr", "stated_capacity"]]], axis=1)


def _published_choice(study: _Study, designs: pd.DataFrame) -> pd.DataFrame:
    """The design that TWP-17 would choose, if another model is in use and TWP-17 can score these cars."""
    if study.model.method == "published":
        return designs.head(0)
    try:
        other = _Study(study.plan, load_model(), study.baseline_car, study.seed)
        return designs[_with_choice(other.judged(designs))["compromise"]]
    except InputError:  # A steel or a lading group that only the user's model knows.
        return designs.head(0)


def _levers(study: _Study, designs: pd.DataFrame, fixed: float) -> pd.DataFrame:
    """What one change to the lightest design costs and buys, which shows why the frontier runs as it does."""
    plan, start = study.plan, designs.head(1)
    changes = {
        "thicker heads": {"head_thickness": start["head_thickness"] + plan.design.step},
        "thicker shell": {"shell_thickness": start["shell_thickness"] + plan.design.step},
    } | {
        f"{shield} head shields": {"head_shield": shield}
        for shield in ("half", "full")
        if shield in plan.design.head_shields and shield != start["head_shield"].item()
    }
    cars = sized(concat(start.assign(change=name, **own) for name, own in changes.items()), fixed, plan)
    cars = concat([start.assign(change=""), cars.dropna(subset="capacity")])
    scores = CarScores(study.model, cars, plan)
    draws = scores.draws(plan.interval.draws, study.seed)
    added = cars["light_weight"] - cars.loc[0, "light_weight"]
    reduction = 100 * (1 - scores.cpr / scores.cpr[0])
    lower, upper = limits_of(100 * (1 - draws / draws[:, :1]), plan.interval.level)
    levers = cars[["change", *_BUILD]].assign(
        weight_added=added,
        cpr_reduction_percent=reduction,
        reduction_lower=lower,
        reduction_upper=upper,
        reduction_per_1000_lb=1000 * reduction / added.where(added > 0),
    )
    return levers.iloc[1:]


def _stability(designs: pd.DataFrame) -> pd.DataFrame:
    winners = designs[designs["compromise_share"] > 0]
    columns = [*_BUILD, "compromise_share", *_OBJECTIVES, "beyond_data", "on_frontier", "compromise"]
    return winners.sort_values("compromise_share", ascending=False, kind="stable")[columns]


def _weightings(designs: pd.DataFrame) -> pd.DataFrame:
    frontier = designs[designs["on_frontier"]]
    gain, reduction = frontier[_OBJECTIVES].to_numpy().T
    places = [utopia_distance(gain, 100 - reduction, (1, ratio)).argmin() for ratio in _RATIOS]
    return frontier.iloc[places].assign(cpr_weight=_RATIOS)[
        ["cpr_weight", *_BUILD, *_OBJECTIVES, "beyond_data"]
    ]


def _extrapolated(comparison: pd.DataFrame) -> list[str]:
    """Warnings for the baseline and the compromise, which are the first two rows."""
    return [
        f"The {car.design} lies beyond the model's data in {car.outside}, so its CPR is an extrapolation."
        for car in comparison.head(2).itertuples()
        if car.beyond_data
    ]


def _blind_spots(study: _Study) -> list[str]:
    """Warnings for what the search varies and the model has no term for."""
    grid = study.plan.design
    bottom = (
        study.baseline_car["bottom_fittings"].item() if grid.bottom_fittings is None else grid.bottom_fittings
    )
    used = source_columns(
        variable
        for name in COMPONENTS
        if name != "bottom" or bottom
        for variable in study.model.component(name).design.variables
    )
    counts = (grid.head_steps, grid.shell_steps, len(set(grid.head_shields)))
    varied = [name for name, count in zip(_BUILD, counts, strict=True) if count > 1]
    return comparison_notes(study.model, varied, study.plan.interval.level) + [
        f"The model has no term in {name}, so the search sees its weight and no protection from it. That is a "
        "limit of the model, not evidence that it is useless."
        for name in varied
        if name not in used
    ]
