"""What a model can tell of each design feature and of speed, and where it cannot."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel, load_model
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.conditions import known_levels
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.predict.table_2 import described
from tankfit.errors import listing

EXPECTED, UNCLEAR, WRONG, ABSENT = "as expected", "cannot tell", "wrong sign", "not in the model"
#: For each column, changes to a DOT-111 that should lower the odds of a release: the words, and from and to what.
CHANGES: list[tuple[str, str, object, object]] = [
    ("shell_thickness", "a shell ⅛ inch thicker", 7 / 16, 9 / 16),
    ("head_thickness", "a head ⅛ inch thicker", 7 / 16, 9 / 16),
    ("jacket", "a jacket", 0.0, 1.0),
    ("head_shield", "a half-height head shield", "none", "half"),
    ("head_shield", "a full-height head shield", "none", "full"),
    ("top_fittings_protection", "top fittings protection", 0.0, 1.0),
    ("train_speed", "20 mph in place of 45", 45.0, 20.0),
]
_COLUMNS = ["component", "column", "change", "odds_ratio", "lower", "upper", "verdict"]


def design_effects(model: CprModel, level: float) -> pd.DataFrame:
    """The odds ratio of each change, for each component that has the column here or in TWP-17."""
    base = named_car("DOT-111") | {"train_speed": 26.0}
    cars = pd.DataFrame([base | {column: value} for column, _, *values in CHANGES for value in values])
    scores, covariance, published = Scores(model, described(model, cars)), model.covariance, load_model()
    rows: list[tuple[object, ...]] = []
    for name, own in model.components.items():
        ours, theirs = (source_columns(one.design.variables) for one in (own, published.component(name)))
        unestimated = {term: source_columns(terms.variables([term])) for term in own.unestimated}
        spread = covariance[np.ix_(model.places[name], model.places[name])]
        contrasts = _contrasts(scores, name)
        for place, (column, change, *_) in enumerate(CHANGES):
            if column not in ours and column not in theirs:
                continue
            if np.isnan(contrast := contrasts[place]).any():  # The records have no such car.
                rows.append((name, column, change, np.nan, np.nan, np.nan, UNCLEAR))
                continue
            effect = contrast[: len(own.terms)] @ own.params
            reach = scores.reach(level) * np.sqrt(max(contrast @ spread @ contrast, 0))
            verdict = WRONG if effect > reach else EXPECTED if effect < -reach else UNCLEAR
            if not contrast[: len(own.terms)].any():
                verdict = UNCLEAR if any(column in columns for columns in unestimated.values()) else ABSENT
            rows.append(
                (
                    name,
                    column,
                    change,
                    *np.exp(np.clip(effect + reach * np.array([0, -1, 1]), -50, 50)),
                    verdict,
                )
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _contrasts(scores: Scores, name: str) -> np.ndarray:
    """The change in a component's design row from each car to the next, which is its changed twin."""
    own = scores.model.component(name)
    # The steel is no part of any change, so one that the model knows will do.
    steels = {steel: own.levels[steel][0] for steel in ("shell_steel", "head_steel") if steel in own.levels}
    cars = scores.cars.assign(**steels)
    known = known_levels([own], cars).to_numpy()
    matrix = np.full((len(cars), len(scores.model.places[name])), np.nan)
    matrix[known] = Scores(scores.model, cars[known], recorded=True).wide_matrix(name)
    return matrix[1::2] - matrix[::2]


def misleading(effects: pd.DataFrame) -> pd.DataFrame:
    """The effects whose estimate says that protection does nothing, or does harm."""
    return effects[~(effects["odds_ratio"] < 1)]


def effect_notes(effects: pd.DataFrame) -> list[str]:
    """What must be said of these `misleading` effects, wherever cars are compared on them."""
    said = {
        UNCLEAR: "The data cannot tell the effect of {}: the estimate shows no gain, which chance or too few records "
        "can explain. Do not choose between cars on it.",
        WRONG: "The model has more releases, beyond chance, with {}. That cannot be right: check how the column is "
        "coded in its records.",
        ABSENT: "The model has no term for {}, so it shows no gain there. The data cannot tell that there is none.",
    }
    return [
        said[str(verdict)].format(
            listing(
                (
                    f"{change} ({listing(own['component'])})"
                    for change, own in rows.groupby("change", sort=False)
                ),
                8,
                "; ",
            )
        )
        for verdict, rows in effects.groupby("verdict", sort=False)
    ]


def comparison_notes(model: CprModel, varied: Iterable[str], level: float) -> list[str]:
    """`effect_notes` for a comparison of cars that differ in some columns."""
    if model.method == "published" or not (varied := {*varied} & {column for column, *_ in CHANGES}):
        return []
    effects = misleading(design_effects(model, level))
    used = source_columns(name for own in model.components.values() for name in own.design.variables)
    # `Scores.notes` tells of a column that no component has.
    told = (effects["verdict"] == ABSENT) & ~effects["column"].isin(used)
    return effect_notes(effects[effects["column"].isin(varied) & ~told])
