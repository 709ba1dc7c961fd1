"""The variables that the models derive from a record's columns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from tankfit.data.coding import factorized

COMPONENTS = ("shell", "head", "top", "bottom")
if TYPE_CHECKING:
    Component = str
else:  # What recipes and saved models are checked against.
    Component = Literal[COMPONENTS]
STEELS = ("TC128B", "A515", "A516")
PRESSURE_CLASSES = ("105", "112", "114", "120")
HEAD_PROTECTION = ("none", "full", "half_jacketed", "half_bare", "jacket_only")
MOST_OPPORTUNITY = 8

#: Each derived variable, with the columns that it cannot do without.
DERIVED = {
    "impact_speed": ("train_speed",),
    "impact_opportunity": ("cars_derailed",),
    "head_protection": ("head_shield", "jacket"),
    "derailment": ("accident_type",),
    "yard": ("track_type",),
    "accident_year": ("accident_date",),
    "car_age": ("accident_date", "year_built"),
    "dot117": ("car_class",),
}


def source_columns(variables: Iterable[str]) -> list[str]:
    """The extract's columns behind some variables."""
    return list(dict.fromkeys(column for name in variables for column in DERIVED.get(name, (name,))))


def impact_speed(train_speed: np.ndarray, cars_derailed: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Effective impact speed (EIS) in mph: TWP-17's equation 1, or half the speed where that is unknown.

    >>> impact_speed(np.array([26.0, 26.0]), np.array([11, 11]), np.array([6, np.nan])).round(2)
    array([15.17, 13.  ])
    """
    share = (cars_derailed - position + 2) / (cars_derailed + 1)
    return train_speed * np.where(np.isnan(share), 0.5, share)


def impact_opportunity(cars_derailed: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Impact opportunity factor (IOF), TWP-17 section 2(d)(5): 1 alone, 2 at an end, and so on up to 8.

    The report gives no value for an unknown position; this is then the mean over the string.

    >>> impact_opportunity(np.array([1, 11, 11, 3]), np.array([1, 1, 6, np.nan])).round(2)
    array([1.  , 2.  , 7.  , 2.33])
    """

    def factor(cars: np.ndarray | float, place: np.ndarray) -> np.ndarray:
        return np.minimum(MOST_OPPORTUNITY, 1 + np.minimum(place, cars - place + 1))

    values = np.where(cars_derailed <= 1, 1.0, factor(cars_derailed, position))
    unknown = np.isnan(values) & ~np.isnan(cars_derailed)
    sizes, places = np.unique(cars_derailed[unknown], return_inverse=True)
    values[unknown] = np.array([factor(size, np.arange(1, size + 1)).mean() for size in sizes])[places]
    return values


def head_protection(head_shield: pd.Series, jacket: pd.Series) -> np.ndarray:
    """TWP-17's classes: a full shield, a half shield with or without a jacket, a jacket alone, or none."""
    codes, shields = factorized(head_shield)
    none, half, full = (np.append(shields == name, False)[codes] for name in ("none", "half", "full"))
    jacketed, bare = (jacket == 1).to_numpy(), (jacket == 0).to_numpy()
    place = np.select([none & bare, full, half & jacketed, half & bare, none & jacketed], range(5), -1)
    return np.array([*HEAD_PROTECTION, np.nan], dtype=object)[place]


def with_features(frame: pd.DataFrame) -> pd.DataFrame:
    """The records with each derived variable that their columns allow."""

    def numbers(name: str) -> np.ndarray:
        return frame[name].to_numpy(float) if name in frame else np.full(len(frame), np.nan)

    def among(name: str, *values: str) -> pd.Series:
        codes, distinct = factorized(frame[name])
        return pd.Series(np.append(pd.Index(distinct).isin(values), np.nan)[codes], frame.index)

    makers = {
        "impact_speed": lambda: impact_speed(
            numbers("train_speed"), numbers("cars_derailed"), numbers("position")
        ),
        "impact_opportunity": lambda: impact_opportunity(numbers("cars_derailed"), numbers("position")),
        "head_protection": lambda: pd.Series(
            head_protection(frame["head_shield"], frame["jacket"]), frame.index, dtype=object
        ),
        "derailment": lambda: among("accident_type", "derailment"),
        "yard": lambda: among("track_type", "yard", "industry"),
        "accident_year": lambda: frame["accident_date"].dt.year.astype(float),
        "car_age": lambda: frame["accident_date"].dt.year - frame["year_built"],
        "dot117": lambda: among("car_class", "117"),
    }
    return frame.assign(
        **{name: makers[name]() for name, needs in DERIVED.items() if set(needs) <= set(frame)}
    )
