"""How a train's results move from one draw of the models' parameters to the next.

Summing every block and place again for each draw would take minutes. So each draw is put through a coarse
version of the sum, and only its change from the coarse estimate is carried over to the exact one.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import expit, logit

from tankfit.derailment.trains.coarse import TINY, Coarse
from tankfit.derailment.trains.pileups import Scorer
from tankfit.derailment.trains.setup import Setup
from tankfit.derailment.trains.speeds import straight
from tankfit.errors import InputError
from tankfit.stats.counts.binomial_tails import BinomialTails, binomial_tails

_SPEEDS = 8


@dataclass(frozen=True)
class Draws:
    """Each has a row per draw. The first three are ratios to the estimate, with a column for each of the `knots`."""

    releases: np.ndarray
    gallons: np.ndarray
    #: Of the tank cars derailed, which only the derailment model moves.
    derailed: np.ndarray
    #: The change in the logit of the chance of at least 1, 2, … releases, over all the setup's speeds.
    tail: np.ndarray
    knots: np.ndarray
    #: The parts of the derailment model whose uncertainty is held.
    parts: list[str]

    def at_least(self, estimate: np.ndarray) -> np.ndarray:
        """Draws of the chances of at least 0, 1, 2, … releases."""
        moved = expit(logit(estimate[1:]) + self.tail)
        return np.minimum.accumulate(np.c_[np.ones(len(moved)), moved], axis=1)

    def total(self, ratios: np.ndarray, speeds: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Draws of the sum of `amounts`, each at its speed. They share the parameters, so they move together."""
        return ratios @ (amounts @ straight(speeds, self.knots))


def knots_for(speeds: np.ndarray) -> np.ndarray:
    """The speeds at which to draw, for some distinct, rising ones."""
    return speeds if len(speeds) <= _SPEEDS else np.linspace(speeds[0], speeds[-1], _SPEEDS)


def draw(setup: Setup, scorer: Scorer, knots: np.ndarray) -> Draws:
    """Setups that share a scorer get the same parameters in each draw, so their results can be compared in pairs."""
    coarse, tanks = Coarse(setup, scorer, knots), int(setup.counts.sum())
    tails = binomial_tails(tanks, setup.alpha)
    releases, gallons = coarse.means()
    trials, chances = coarse.binomials()
    moved, parts = _derailment_effects(coarse, tails, trials[0], chances[0])
    ratios = _ratio(releases) * moved[0]
    if setup.independent:
        # The paper's shortcut has no pile-ups: every car has its own chance, whatever the others do.
        chances = np.minimum(releases[0] * np.vstack([np.ones(len(knots)), ratios]) / tanks, 1)
        logits, moved[3] = (
            _logit(tails.mixed(coarse.speed_weights, np.full(chances.shape, tanks), chances)),
            0,
        )
    else:
        logits = _logit(tails.mixed(coarse.weights(coarse.blocks), trials, chances))
    tail = (logits[1:] - logits[0] + moved[3]) @ straight(np.arange(1, tanks + 1), tails.counts).T
    return Draws(ratios, _ratio(gallons) * moved[1], moved[2], tail, knots, parts)


def _ratio(values: np.ndarray) -> np.ndarray:
    return np.maximum(values[1:], TINY) / np.maximum(values[0], TINY)


def _logit(chances: np.ndarray) -> np.ndarray:
    return logit(np.clip(chances, TINY, 1 - 1e-15))


def _derailment_effects(
    coarse: Coarse, tails: BinomialTails, trials: np.ndarray, chances: np.ndarray
) -> tuple[list, list[str]]:
    """What draws of the derailment model do at the estimated CPRs: `Draws`' first four fields, and the parts held.

    The logs and logits are taken as quadratic in its parameters, through points up to 2 standard errors out.
    """
    setup, scorer, knots = coarse.setup, coarse.scorer, coarse.knots
    root, parts = setup.fitted.spread(setup.train, setup.method)
    unmoved = [*np.ones((3, scorer.count, len(knots))), 0]
    if not parts:
        return unmoved, parts
    in_block = np.zeros((3, *coarse.blocks.shape))
    for design, standing, holding in zip(setup.designs, setup.standing, setup.holding, strict=True):
        cpr, lost = setup.tables(scorer, design, knots)
        in_block[0] += setup.summed(standing, cpr)
        in_block[1] += setup.summed(holding, lost)
        in_block[2] += setup.summed(standing, setup.within)
    each = tails.mixed(np.ones(1), trials[:, None], chances[:, None])

    def effects(point: np.ndarray) -> np.ndarray:
        blocks = setup.blocks(knots, root @ point)
        means = np.maximum(np.einsum("fsbx,sbx->fs", in_block, blocks), TINY)
        return np.r_[np.log(means).ravel(), _logit(coarse.weights(blocks) @ each)]

    axes = np.eye(len(root))
    pairs = np.array(list(combinations_with_replacement(range(len(root)), 2))).T
    points = np.vstack([-2 * axes, axes[pairs[0]] + axes[pairs[1]]])

    def quadratic(values: np.ndarray) -> np.ndarray:
        return np.c_[values, values[:, pairs[0]] * values[:, pairs[1]]]

    try:
        changes = np.array([effects(point) for point in points]) - effects(np.zeros(len(root)))
    except InputError:  # So loose a fit that its own standard errors lead to no distribution.
        return unmoved, []
    normal = np.random.default_rng([scorer.seed, len(root)]).standard_normal((scorer.count, len(root)))
    moved = quadratic(normal) @ np.linalg.inv(quadratic(points)) @ changes
    return [*np.split(np.exp(moved[:, : 3 * len(knots)]), 3, axis=1), moved[:, 3 * len(knots) :]], parts
