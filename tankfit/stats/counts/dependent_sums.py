"""The distribution of a sum of yes/no events, whether independent or not."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from tankfit.errors import InputError

#: C_n(s): the probability of the nth event, given that s of those before it happened. s is an array.
Dependence = Callable[[int, np.ndarray], np.ndarray | float]


def dependent_sum(events: int, dependence: Dependence) -> np.ndarray:
    """The probabilities of 0 to `events` happening, by Liu and Hong's recursion (their equation 6).

    Every term is a sum of products of probabilities, so even the smallest keeps its relative accuracy.

    >>> dependent_sum(2, generalized_binomial(0.5, 1.0)).tolist()
    [0.375, 0.25, 0.375]
    """
    total = np.ones(1)
    for n in range(1, events + 1):
        chance = np.broadcast_to(dependence(n, np.arange(n)), n)
        if (wrong := ~(np.abs(chance - 0.5) <= 0.5 + 1e-9) & (total > 0)).any():
            before = int(np.argmax(wrong))
            raise InputError(
                f"The dependence function gives {chance[before]:.4g}, which is no probability, for event {n} "
                f"after {before} have happened. Weaken the dependence, or ask for fewer events."
            )
        chance = np.clip(np.nan_to_num(chance), 0, 1)
        total = np.r_[total * (1 - chance), 0] + np.r_[0, total * chance]
    return total


def generalized_binomial(p: float, alpha: float) -> Dependence:
    """(αs + p)/((n − 1)α + 1), whose sum has mean np. For α > 0 it is the beta-binomial."""
    return lambda n, s: (alpha * s + p) / ((n - 1) * alpha + 1)


def equation_7(p: float, alpha: float) -> Dependence:
    """(αs + p)/(nα + 1) after the first event, as Liu and Hong print it. Its sum's mean is not np."""
    return lambda n, s: p if n == 1 else (alpha * s + p) / (n * alpha + 1)


def independent_sum(chances: np.ndarray) -> np.ndarray:
    """The Poisson binomial. Events run along the first axis; any other axes hold separate sums."""
    total = np.zeros((len(chances) + 1, *chances.shape[1:]))
    total[0] = 1
    for done, (chance, against) in enumerate(zip(chances, 1 - chances, strict=True), 1):
        moved = total[:done] * chance
        total[:done] *= against
        total[1 : done + 1] += moved
    return total


def shared_effect(
    chances: np.ndarray, mean: float, alpha: float, events: int
) -> tuple[np.ndarray, np.ndarray]:
    """Weights, and a set of `chances` for each, that mix independent events into dependent ones.

    One random factor multiplies every event's odds, and each event keeps its own probability on average. An
    event whose probability is `mean` gets a beta-distributed one, so up to `events` of those sum exactly to
    the generalized binomial. `alpha` is 0 or more.
    """
    if alpha == 0:
        return np.ones(1), chances[None]
    edge = 1e-12
    mean, wanted = float(np.clip(mean, edge, 1 - edge)), logit(np.clip(chances, edge, 1 - edge))
    nodes, weights = _beta_rule(mean / alpha, (1 - mean) / alpha, max(8, events // 2 + 1))
    effects = logit(np.clip(nodes, edge, 1 - edge))
    shift = wanted - logit(mean)
    low, high = wanted - effects.max(), wanted - effects.min()
    for _ in range(100):
        given = expit(shift[..., None] + effects)
        average = np.clip(given @ weights, edge / 10, 1 - edge / 10)
        if np.abs(average - chances).max() < 10 * edge:
            break
        gap = logit(average) - wanted
        low, high = np.where(gap <= 0, shift, low), np.where(gap >= 0, shift, high)
        newton = shift - gap * average * (1 - average) / ((given * (1 - given)) @ weights + 1e-300)
        shift = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return weights, np.moveaxis(given, -1, 0)


def _beta_rule(a: float, b: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule for a beta distribution. SciPy's `roots_jacobi` overflows when the shapes are large."""
    k = np.arange(1, count)
    odd = np.r_[a / (a + b), (a + k) / (a + b + 2 * k) * (a + b + k - 1) / (a + b + 2 * k - 1)]
    even = np.r_[0, k / (a + b + 2 * k - 1) * (b + k - 1) / (a + b + 2 * k - 2)]
    nodes, vectors = np.linalg.eigh(np.diag(odd + even) + np.diag(np.sqrt(odd[:-1] * even[1:]), -1))
    return nodes, vectors[0] ** 2
