"""A car's figures, each a weighted sum of unions of its components: so one rule gives all their derivatives."""

from collections.abc import Mapping, Sequence

import numpy as np

from tankfit.cpr.model.features import COMPONENTS
from tankfit.stats.reliability import frank

Number = float | np.ndarray
Chances = Mapping[str, np.ndarray]
#: Weights of unions. Each union is of the components named, each thinned by its factor.
Figure = Sequence[tuple[Number, Mapping[str, Number]]]

_ALL = dict.fromkeys(COMPONENTS, 1.0)
CPR: Figure = [(1.0, _ALL)]


def by_source(weights: Mapping[str, Number]) -> Figure:
    """A weight for a release from each component alone, and from "multiple": equations 8 to 10.

    A release from one component alone is the union of all, less the union of the others.
    """
    several = weights.get("multiple", 0.0)
    gains = {name: weights.get(name, 0.0) - several for name in COMPONENTS}
    others = [
        (-gain, {key: 1.0 for key in _ALL if key != name}) for name, gain in gains.items() if np.any(gain)
    ]
    return [(several + sum(gains.values()), _ALL), *others]


def _thinned(factors: Mapping[str, Number], chances: Chances) -> list[np.ndarray]:
    return [chances[name] * factor for name, factor in factors.items()]


def value(figure: Figure, chances: Chances, theta: Number) -> np.ndarray:
    return np.asarray(
        sum(weight * frank.union(_thinned(factors, chances), theta) for weight, factors in figure)
    )


def slopes(figure: Figure, chances: Chances, theta: float) -> dict[str, np.ndarray]:
    """The derivative with respect to each component's chance."""
    found = {name: np.zeros_like(chance) for name, chance in chances.items()}
    for weight, factors in figure:
        parts = _thinned(factors, chances)
        whole = frank.union(parts, theta) if theta else parts[0]  # Independent slopes do not use it.
        for (name, factor), slope in zip(factors.items(), frank.slopes(parts, whole, theta), strict=True):
            found[name] += weight * factor * slope
    return found


def slope_in_dependence(figure: Figure, chances: Chances, theta: float) -> np.ndarray:
    parts = (weight * frank.slope_in_theta(_thinned(factors, chances), theta) for weight, factors in figure)
    return np.asarray(sum(parts))


def exclusive(chances: Chances, theta: Number) -> dict[str, np.ndarray]:
    """The chance of a release from each component alone, and from several."""
    whole = frank.union(list(chances.values()), theta)
    alone = {
        name: np.maximum(whole - frank.union([p for key, p in chances.items() if key != name], theta), 0)
        for name in chances
    }
    return alone | {"multiple": np.maximum(whole - sum(alone.values()), 0)}
