"""The mean CPR of groups of cars. All cars share the model's coefficients, so their errors do not average out."""

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.predict.scores import Scores, any_release, logit_limits
from tankfit.stats.reliability.union import union_interval


def group_means(
    scores: Scores, members: sparse.csc_array, level: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's mean CPR and its limits. `members` has a row per group, none empty, and a 1 for each of its cars.

    A mean's gradient is the mean of its cars' gradients, which are summed a block of cars at a time.
    """
    sizes = members.sum(axis=1)
    means = members @ scores.cpr / sizes
    moves = scores.summed_deviations(members) / sizes[:, None]
    if scores.model.joint or scores.model.lading_shares:
        return means, *logit_limits(means, np.linalg.norm(moves, axis=1), scores.reach(level))
    chances = np.array([members @ scores.components[name] / sizes for name in COMPONENTS])
    places = scores.model.places
    errors = np.array([np.linalg.norm(moves[:, places.get(name, [])], axis=1) for name in COMPONENTS])
    return means, *_as_for_one_car(means, chances, errors, scores, level)


def _as_for_one_car(
    means: np.ndarray, chances: np.ndarray, errors: np.ndarray, scores: Scores, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Percentile limits, from a car with the group's mean components and their shares of its error.

    A group of like cars then has the limits of each of them.
    """
    most = 1 - 1e-12
    chances, means = np.minimum(chances, most), np.clip(means, 1e-300, most)
    whole, plain = np.clip(any_release(chances), 1e-300, most), np.minimum(chances / scores.multiplier, most)
    # How the logit of that car's CPR moves with each component's logit.
    slopes = chances * (1 - plain) / (1 - chances) / whole
    spreads = errors / (means * (1 - means)) / np.maximum(slopes, 1e-300)
    lower, upper = union_interval(logit(plain), spreads, level, scores.multiplier, scores.jobs)
    shift = logit(means) - logit(whole)
    return expit(logit(lower) + shift), expit(logit(upper) + shift)
