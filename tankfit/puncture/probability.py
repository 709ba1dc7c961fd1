"""The probability of puncture at some thicknesses, with its standard error, by either method."""

from collections.abc import Sequence

import numpy as np

from tankfit.puncture.model import VARIABLES, PunctureModel
from tankfit.stats.reliability.sobol import mean_and_error, normal_scores

REPLICATES = 16
_BLOCK = 32_768


def by_sobol(
    model: PunctureModel, thickness: Sequence[float] | np.ndarray, points: int, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Integrate speed exactly and the rest on scrambled Sobol points, the same for every thickness (inches).

    The estimate is smooth in the thickness and in every parameter. Its standard error is that of the mean
    of 16 replicates.

    >>> from tankfit.puncture.recipe import PunctureRecipe
    >>> by_sobol(PunctureRecipe.load().model(), [7 / 16, 1], 4096)[0].round(3)
    array([0.085, 0.022])
    """
    totals, count = np.zeros((len(thickness), REPLICATES)), 0
    for scores in normal_scores(len(VARIABLES), points, REPLICATES, seed):
        margin = model.margin_of_the_rest(scores)
        totals += [model.given_the_rest(margin, inches).sum(axis=-1) for inches in thickness]
        count += scores.shape[-1]
    return mean_and_error(totals / count)


def by_monte_carlo(
    model: PunctureModel, thickness: Sequence[float] | np.ndarray, samples: int, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Count the punctures among simulated impacts, as the paper does. The standard error is binomial.

    >>> from tankfit.puncture.recipe import PunctureRecipe
    >>> by_monte_carlo(PunctureRecipe.load().model(), [1], 50_000)[0].round(2)
    array([0.02])
    """
    rng = np.random.default_rng(seed)
    needed = -model.constants["b"] * np.log(thickness)
    punctures = np.zeros(len(needed))
    for start in range(0, samples, _BLOCK):
        impacts = {name: model.inputs[name].sample(rng, min(_BLOCK, samples - start)) for name in VARIABLES}
        punctures += np.searchsorted(np.sort(model.margin(impacts)), needed)
    probability = punctures / samples
    return probability, np.sqrt(probability * (1 - probability) / samples)
