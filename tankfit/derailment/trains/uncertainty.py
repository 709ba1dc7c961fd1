"""How a train's results move from one draw of the models' parameters to the next.

Summing every block and place again for each draw would take minutes. So each draw is put through a coarse
version of the sum, and only its change from the coarse estimate is carried over to the exact one.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from tankfit.derailment.trains.pileups import FULLY_EXPOSED, Scorer
from tankfit.derailment.trains.setup import Setup
from tankfit.derailment.trains.speeds import straight
from tankfit.errors import InputError
from tankfit.stats.counts.block_mixtures import hypergeometric

_SPEEDS, _SIZES, _PLACES = 8, 12, 5
#: The blocks of a train with several designs in fixed places are sorted into so many kinds, by how weak their cars are.
_MIXES = 4
#: The mean CPRs at which the tail of a pile-up's releases is tabulated.
_LEVELS = np.r_[0, expit(np.linspace(-6, 5, 90)), 1]
_TINY = 1e-300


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
    coarse = _Coarse(setup, knots)
    blocks = setup.blocks(knots)
    sums, derailed, gallons = coarse.sums(blocks, scorer)
    chances = sums / np.maximum(derailed, _TINY)
    releases = sums.sum(axis=2)
    moved, parts = _derailment_effects(coarse, scorer, chances[0])
    ratios = [_ratio(releases) * moved[0], _ratio(gallons) * moved[1], moved[2]]
    if setup.independent:
        # The paper's shortcut has no pile-ups: every car has its own chance, whatever the others do.
        tanks = setup.counts.sum()
        everyone = np.outer(coarse.weights, np.arange(tanks + 1) == tanks)
        means = releases[0] * np.vstack([np.ones(len(knots)), ratios[0]])
        logits, moved[3] = _logit(_tails(everyone, means / tanks, 0)), 0
    else:
        logits = _logit(_tails(coarse.tally(blocks), chances.reshape(len(chances), -1), setup.alpha))
    return Draws(ratios[0], ratios[1], ratios[2], logits[1:] - logits[0] + moved[3], knots, parts)


def _ratio(values: np.ndarray) -> np.ndarray:
    return np.maximum(values[1:], _TINY) / np.maximum(values[0], _TINY)


def _logit(chances: np.ndarray) -> np.ndarray:
    return logit(np.clip(chances, _TINY, 1 - 1e-15))


class _Coarse:
    """A setup's pile-ups in strata, by speed, mix of designs and size. A stratum's CPR comes from a few places."""

    def __init__(self, setup: Setup, knots: np.ndarray) -> None:
        self.setup, self.knots = setup, knots
        self.weights = setup.weights @ straight(setup.speeds, knots)
        self.sizes, self.places, self.by_size, self.basis = _cells(setup.longest)
        self.mixes = np.ones((1, setup.longest, setup.longest + 1))

    def _sort_blocks(self, weakness: np.ndarray) -> None:
        setup = self.setup
        scaled = (weakness - weakness.min()) / max(np.ptp(weakness), _TINY)
        mean = setup.summed(scaled @ setup.standing, setup.within) / np.maximum(setup.covered, 1)
        mix = np.round(mean * (_MIXES - 1))
        self.mixes = np.array([mix == value for value in np.unique(mix)], float)

    def sums(self, blocks: np.ndarray, scorer: Scorer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Releases ``[draw, speed, stratum]``, tank cars derailed ``[speed, stratum]``, gallons ``[draw, speed]``."""
        setup, shape = self.setup, (len(self.knots), -1, len(self.sizes) // _PLACES, _PLACES)
        if setup.fixed is not None and len(setup.designs) > 1:
            at_knots = (scorer.drawn(own, self.knots, self.sizes, self.places) for own in setup.designs)
            self._sort_blocks(np.array([drawn[0, 0].mean() for drawn in at_knots]))
        releases, derailed, gallons = np.zeros((3, 1))
        for design, standing, holding in zip(setup.designs, setup.standing, setup.holding, strict=True):
            drawn = scorer.drawn(design, self.knots, self.sizes, self.places)
            cpr, lost = self._at_place(drawn.reshape(*drawn.shape[:3], *shape[2:]))
            exposed = self._gathered(setup.exposure(blocks[:, None] * self.mixes, standing)).reshape(shape)
            held = self._gathered(setup.exposure(blocks, holding))
            releases = releases + np.einsum("dsip,smip->dsmi", cpr, exposed, optimize=True)
            derailed = derailed + exposed.sum(axis=3)
            gallons = gallons + np.einsum("dsc,sc->ds", lost.reshape(drawn.shape[1:]), held)
        return releases.reshape(*releases.shape[:2], -1), derailed.reshape(len(self.knots), -1), gallons

    def _gathered(self, exposure: np.ndarray) -> np.ndarray:
        return exposure.reshape(-1, self.basis.shape[0]) @ self.basis

    def _at_place(self, drawn: np.ndarray) -> np.ndarray:
        if self.setup.method.cpr_position == "own":
            return drawn
        if self.setup.method.cpr_position == "worst":
            chosen = np.arange(_PLACES) == drawn[0].argmax(axis=-1)[..., None]
        else:
            chosen = self._gathered(self.setup.within).reshape(-1, _PLACES)
            chosen /= chosen.sum(axis=1, keepdims=True)
        return (drawn * chosen).sum(axis=-1, keepdims=True) * np.ones(_PLACES)

    def tally(self, blocks: np.ndarray) -> np.ndarray:
        """``[speed and stratum, tank cars derailed]``: the chance of each, over all the setup's speeds."""
        setup, tanks = self.setup, self.setup.counts.sum()
        if setup.fixed is None:
            joint = blocks.sum(axis=1)[:, None, :, None] * hypergeometric(setup.longest, tanks)
        else:
            shape = (len(self.mixes), setup.longest + 1, tanks + 1)
            cell = np.ravel_multi_index(
                (self.mixes.argmax(axis=0), np.arange(shape[1]), setup.covered), shape
            )
            joint = np.array([np.bincount(cell.ravel(), own.ravel(), np.prod(shape)) for own in blocks])
            joint = joint.reshape(-1, *shape)
        return (self.by_size.T @ joint * self.weights[:, None, None, None]).reshape(-1, tanks + 1)


@lru_cache(4)
def _cells(longest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csr_array]:
    """The sizes and places that are scored, and the weights that share out every size, and every cell, among them."""

    def places(size: float) -> np.ndarray:
        # A CPR bends where impact opportunity stops rising, at the same distance from each end.
        bend = min(FULLY_EXPOSED - 1, (size - 1) / 4)
        return np.array([1, 1 + bend, (1 + size) / 2, size - bend, size])

    sizes = np.unique(np.r_[min(2, longest), np.linspace(1, np.sqrt(longest), _SIZES) ** 2].round())
    by_size = straight(np.arange(longest + 1), sizes)
    by_place = np.zeros((longest + 1, longest, _PLACES))
    by_place[1, 0] = 1 / _PLACES
    for size in range(2, longest + 1):
        by_place[size, :size] = straight(np.arange(1, size + 1), places(size))
    basis = (by_size[:, None, :, None] * by_place[:, :, None]).reshape(-1, len(sizes) * _PLACES)
    return np.repeat(sizes, _PLACES), np.concatenate([*map(places, sizes)]), by_size, sparse.csr_array(basis)


@lru_cache(2)
def _tail_table(tanks: int, alpha: float) -> np.ndarray:
    """``[cars derailed, level, k - 1]``: the chance that at least k release, by the generalized binomial."""
    table = np.zeros((tanks + 1, len(_LEVELS), tanks + 1))
    table[0, :, 0] = 1
    for cars in range(tanks):
        before = table[cars, :, : cars + 1]
        more = before * (alpha * np.arange(cars + 1) + _LEVELS[:, None]) / (cars * alpha + 1)
        table[cars + 1, :, : cars + 1] = np.maximum(before - more, 0)
        table[cars + 1, :, 1 : cars + 2] += more
    return np.ascontiguousarray(np.cumsum(table[..., :0:-1], axis=2)[..., ::-1])


def _between_levels(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The level below each chance, and how far the chance is towards the next."""
    place = np.interp(chances, _LEVELS, np.arange(len(_LEVELS)))
    below = np.minimum(place.astype(int), len(_LEVELS) - 2)
    return below, place - below


def _tails(tally: np.ndarray, chances: np.ndarray, alpha: float) -> np.ndarray:
    """``[draw, k - 1]``: the chance of at least k releases, if a stratum's cars all have its mean CPR."""
    draws, strata = chances.shape
    table = np.tensordot(tally, _tail_table(tally.shape[1] - 1, alpha), 1).reshape(strata * len(_LEVELS), -1)
    below, towards = _between_levels(chances)
    rows = below + len(_LEVELS) * np.arange(strata)
    lookup = (
        np.c_[1 - towards, towards].ravel(),
        np.c_[rows, rows + 1].ravel(),
        np.arange(draws + 1) * 2 * strata,
    )
    return sparse.csr_array(lookup, (draws, len(table))) @ table


def _derailment_effects(coarse: _Coarse, scorer: Scorer, chances: np.ndarray) -> tuple[list, list[str]]:
    """What draws of the derailment model do at the estimated CPRs: `Draws`' first four fields, and the parts held.

    The logs and logits are taken as quadratic in its parameters, through points 2 standard errors out.
    """
    setup, knots = coarse.setup, coarse.knots
    root, parts = setup.fitted.spread(setup.train, setup.method)
    unmoved = [*np.ones((3, scorer.count, len(knots))), 0]
    if not parts:
        return unmoved, parts
    in_block = np.zeros((3, len(knots), setup.longest, setup.longest + 1))
    for design, standing, holding in zip(setup.designs, setup.standing, setup.holding, strict=True):
        cpr, lost = setup.tables(scorer, design, knots)
        for total, row, table in zip(
            in_block, (standing, holding, standing), (cpr, lost, setup.within), strict=True
        ):
            total += setup.summed(row, table)
    below, towards = _between_levels(chances.ravel())
    table = _tail_table(int(setup.counts.sum()), setup.alpha).swapaxes(0, 1)
    tails = table[below] + towards[:, None, None] * (table[below + 1] - table[below])

    def effects(point: np.ndarray) -> np.ndarray:
        blocks = setup.blocks(knots, root @ point)
        means = np.maximum(np.einsum("fsbx,sbx->fs", in_block, blocks), _TINY)
        return np.r_[np.log(means).ravel(), _logit(np.tensordot(coarse.tally(blocks), tails))]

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
