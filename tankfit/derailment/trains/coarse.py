"""A version of a train's sums that is quick enough to repeat in every draw of the CPR model.

CPRs are scored at a few speeds, sizes and places, and joined by straight lines. For the chance of many releases,
a sample of the blocks stands for them all, and each block's releases are taken as binomial.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import hankel

from tankfit.derailment.trains.pileups import FULLY_EXPOSED, Scorer
from tankfit.derailment.trains.setup import Setup
from tankfit.derailment.trains.speeds import straight

TINY = 1e-300
_SIZES, _PLACES, _BLOCKS = 12, 5, 400
#: A block is sampled by its chance over this power of the chance of a worse one, so that rare ones are seen.
_TILT = 0.7


@lru_cache(4)
def _cells(longest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The sizes and places that are scored, and the weights that share out every size and every place among them."""

    def places(size: float) -> np.ndarray:
        # A CPR bends where impact opportunity stops rising, at the same distance from each end.
        bend = min(FULLY_EXPOSED - 1, (size - 1) / 4)
        return np.array([1, 1 + bend, (1 + size) / 2, size - bend, size])

    sizes = np.unique(np.r_[min(2, longest), np.linspace(1, np.sqrt(longest), _SIZES) ** 2].round())
    by_place = np.zeros((longest + 1, longest, _PLACES))
    by_place[1, 0] = 1 / _PLACES
    for size in range(2, longest + 1):
        by_place[size, :size] = straight(np.arange(1, size + 1), places(size))
    return (
        sizes,
        np.array([*map(places, sizes)]),
        straight(np.arange(longest + 1), sizes),
        by_place,
    )


class Coarse:
    """A setup at the speeds of `knots`. Draw 0 of every result is the estimate."""

    def __init__(self, setup: Setup, scorer: Scorer, knots: np.ndarray) -> None:
        self.setup, self.scorer, self.knots = setup, scorer, knots
        self.speed_weights = setup.weights @ straight(setup.speeds, knots)
        self.blocks = setup.blocks(knots)
        self._sizes, self._places, self._by_size, self._by_place = _cells(setup.longest)
        self._chosen, self._scale = self._sample()

    def _drawn(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """By design: the CPR and the share lost, each ``[draw, speed, cell]``, and its `standing` and `holding`."""
        setup = self.setup
        for design, standing, holding in zip(setup.designs, setup.standing, setup.holding, strict=True):
            drawn = self.scorer.drawn(design, self.knots, self._sizes, self._places)
            if setup.method.cpr_position != "own":
                chosen = self._gathered(setup.within).reshape(-1, _PLACES)
                if setup.method.cpr_position == "worst":
                    chosen = np.arange(_PLACES) == drawn[0].argmax(axis=-1)[..., None]
                drawn = np.repeat((drawn * chosen).sum(axis=-1) / chosen.sum(axis=-1), _PLACES, axis=-1)
            cpr, lost = drawn.reshape(*drawn.shape[:3], -1)
            yield cpr, lost, standing, holding

    def _gathered(self, exposure: np.ndarray) -> np.ndarray:
        """``[…, size, place]`` shared out among the cells."""
        by_size = (exposure[..., None, :] @ self._by_place)[..., 0, :]
        return (self._by_size.T @ by_size).reshape(*exposure.shape[:-2], -1)

    def means(self) -> np.ndarray:
        """Releases, and gallons, each ``[draw, speed]``."""
        total = np.zeros((2, self.scorer.count + 1, len(self.knots)))
        for cpr, lost, standing, holding in self._drawn():
            for own, table, row in zip(total, (cpr, lost), (standing, holding), strict=True):
                own += np.einsum("dsc,sc->ds", table, self._gathered(self.setup.exposure(self.blocks, row)))
        return total

    def _chances(self, blocks: np.ndarray) -> np.ndarray:
        """Over all the speeds. Where cars stand at random, only a block's size matters."""
        blocks = blocks.sum(axis=1, keepdims=True) if self.setup.fixed is None else blocks
        return blocks * self.speed_weights[:, None, None]

    def weights(self, blocks: np.ndarray) -> np.ndarray:
        """The share of all derailments that each sampled block stands for."""
        return self._chances(blocks)[self._chosen] * self._scale

    def _sample(self) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Blocks at even steps from the worst down: their speed, start and size, and a factor on their chance."""
        chances, harm = self._chances(self.blocks), np.zeros(self.blocks.shape)
        for cpr, _, standing, _ in self._drawn():
            # A block with uncertain CPRs is among the worst in some draws.
            high = (cpr[0] + cpr[1:100].std(axis=0)).reshape(len(self.knots), -1, _PLACES)
            harm += self.setup.summed(standing, (self._by_place @ (self._by_size @ high)[..., None])[..., 0])
        ranks = harm[:, : chances.shape[1]].ravel()
        order = np.flatnonzero((chances.ravel() > 1e-200) & (ranks > 0))
        if len(order) <= _BLOCKS:
            return np.unravel_index(order, chances.shape), np.ones(len(order))
        order = order[np.argsort(-ranks[order], kind="stable")]
        worse = np.cumsum(chances.ravel()[order])
        edges = worse[-1] * np.linspace(0, 1, 2 * _BLOCKS + 1) ** (1 / (1 - _TILT))
        chosen = order[np.searchsorted(worse, edges[1::2])]
        return np.unravel_index(chosen, chances.shape), np.diff(edges[::2]) / chances.ravel()[chosen]

    def _in_blocks(self, row: np.ndarray, *tables: np.ndarray) -> list[np.ndarray]:
        """For each table, ``[draw, sampled block]``: its sum over the cars of `row` in the block."""
        speed, start, size = self._chosen
        by_place = np.einsum("bp,bpc->bc", hankel(row)[start], self._by_place[size])
        cells = (self._by_size[size][:, :, None] * by_place[:, None]).reshape(len(size), self._places.size)
        sums = [np.empty((len(size), len(table))) for table in tables]
        for knot in range(len(self.knots)):
            for total, table in zip(sums, tables, strict=True):
                total[speed == knot] = cells[speed == knot] @ table[:, knot].T
        return [total.T for total in sums]

    def binomials(self) -> tuple[np.ndarray, np.ndarray]:
        """The trials and the chance, each ``[draw, sampled block]``, that give the mean and variance of its releases.

        With dependence the trials are the tank cars derailed, since a shared effect can make them all release.
        """
        setup = self.setup
        mean, squares, by_design, mixed = np.zeros((4, 1))
        for cpr, _, standing, _ in self._drawn():
            own, squared = self._in_blocks(standing, cpr, cpr**2)
            mean, squares = mean + own, squares + squared
            if setup.fixed is None:
                by_design, mixed = by_design + own**2 / standing[0], mixed + standing[0] * cpr
        if setup.fixed is None and setup.counts[0] < setup.longest:
            # Each place draws its car from the train, without replacement.
            (pooled,) = self._in_blocks(np.ones(setup.longest), mixed**2)
            squares = pooled + (by_design - mean**2 - squares + pooled) / (setup.longest - 1)
        if setup.alpha:
            cars = setup.summed(setup.standing.sum(axis=0), setup.within)[self._chosen[1:]]
            squares = mean**2 / cars
        chances = np.clip(squares / np.maximum(mean, TINY), TINY, 1)
        return mean / chances, chances
