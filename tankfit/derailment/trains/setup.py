"""A train ready to derail: where its tank cars stand, and which blocks of vehicles leave the track."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import hankel

from tankfit.derailment.model import DerailmentModel
from tankfit.derailment.recipe import Method, Train
from tankfit.derailment.trains.pileups import Design, Scorer
from tankfit.derailment.trains.speeds import Nodes, gauss_rule
from tankfit.errors import InputError, listing
from tankfit.stats.counts.blocks import coverage

#: Up to this many distinct speeds, a mean is computed at each. For more, it is interpolated between as many.
_MEAN_SPEEDS = 24
#: The same for a distribution, and the nodes of the Gauss rule that serves for more. Dependence costs more.
_DISTRIBUTION_SPEEDS, _DEPENDENT_SPEEDS = (16, 8), (6, 6)


@dataclass(frozen=True)
class Expected:
    """Means in one derailment, with a row for each of the `nodes`' speeds."""

    nodes: Nodes
    #: Releases, by the size of the pile-up.
    releases: np.ndarray
    #: Tank cars derailed, by design and then by the size of the pile-up.
    derailed: np.ndarray
    gallons: np.ndarray


class Setup:
    """A train under one derailment model, with the share of its derailments at each of some rising `speeds`.

    `designs` and `capacities` have an item for each of the train's groups of cars. Places count the freight
    cars from 0, since a CPR's string has no locomotives.
    """

    def __init__(
        self,
        train: Train,
        method: Method,
        fitted: DerailmentModel,
        designs: Sequence[Design],
        capacities: Sequence[float],
        speeds: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        self.train, self.method, self.fitted, self.speeds, self.weights = (
            train,
            method,
            fitted,
            speeds,
            weights,
        )
        self.alpha, self.longest = _alpha(method, fitted), train.length - train.locomotives
        most, count = _DEPENDENT_SPEEDS if self.alpha else _DISTRIBUTION_SPEEDS
        used = speeds[weights > 0], weights[weights > 0]
        #: A few speeds and weights that stand for them all in a distribution.
        self.rule = used if len(used[0]) <= most else gauss_rule(*used, count)
        #: Each vehicle's chance of derailing. A train keeps its order, so one profile places it for a whole route.
        self.profile = coverage(np.tensordot(self.rule[1], fitted.blocks_at(self.rule[0], train, method), 1))
        self.fixed = placed(train, self.profile)
        self.independent = self.fixed is not None and method.derailing == "independent"
        if self.independent and self.alpha:
            raise InputError('dependence needs cars that derail together. Set derailing to "block".')
        self.designs = list(dict.fromkeys(designs))
        kinds = np.array([self.designs.index(design) for design in designs])
        numbers = np.array([cars.number for cars in train.cars])
        self.counts = np.bincount(kinds, numbers).astype(int)
        #: ``[design, place]``: the chance that such a car stands there, and that times its capacity.
        self.standing, self.holding = np.zeros((2, len(self.designs), self.longest))
        if self.fixed is None:
            self.standing[:] = self.counts[:, None] / self.longest
            self.holding[:] = np.bincount(kinds, numbers * capacities)[:, None] / self.longest
        else:
            positions, groups = self.fixed
            self.places, self.kinds = positions - train.locomotives - 1, kinds[groups]
            self.standing[self.kinds, self.places] = 1
            self.holding[self.kinds, self.places] = np.array(capacities)[groups]

    def blocks(self, speeds: np.ndarray, shift: np.ndarray | None = None) -> np.ndarray:
        """``[speed, first place, size]``: the chance of each block of freight cars."""
        whole, engines = self.fitted.blocks_at(speeds, self.train, self.method, shift), self.train.locomotives
        freight = whole[:, engines:, : self.longest + 1].copy()
        for start in range(engines):
            ahead = engines - start
            freight[:, 0, 0] += whole[:, start, :ahead].sum(axis=1)
            freight[:, 0] += whole[:, start, ahead : ahead + self.longest + 1]
        return freight

    @cached_property
    def within(self) -> np.ndarray:
        """``[size, place]``: whether a pile-up has that place."""
        return np.tri(self.longest + 1, self.longest, -1)

    def exposure(self, blocks: np.ndarray, row: np.ndarray) -> np.ndarray:
        """``[…, size, place in the pile-up]``: the mean of a row of `standing` or `holding` that ends up there."""
        return np.swapaxes(blocks, -1, -2) @ hankel(row) * self.within

    def at_place(self, cpr: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A `Scorer`'s tables for the place that the method takes as every car's."""
        if self.method.cpr_position == "own":
            return cpr, lost
        if self.method.cpr_position == "worst":
            chosen = np.arange(self.longest) == cpr.argmax(axis=-1)[..., None]
        else:
            chosen = self.within / np.maximum(np.arange(self.longest + 1), 1)[:, None]
        cpr, lost = ((table * chosen).sum(axis=-1, keepdims=True) * self.within for table in (cpr, lost))
        return cpr, lost

    def tables(self, scorer: Scorer, design: Design, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.at_place(*scorer.tables(design, speeds, self.longest))

    def expected(self, scorer: Scorer, span: np.ndarray | None = None) -> Expected:
        """The means, which are sums over the cars. Setups that share a `span` of speeds share their scoring."""
        nodes = Nodes(self.speeds, _MEAN_SPEEDS)
        nodes = nodes if nodes.exact or span is None else Nodes(span, _MEAN_SPEEDS)
        blocks = self.blocks(nodes.speeds)
        releases, gallons, derailed = np.zeros(blocks.shape[::2]), np.zeros(len(blocks)), []
        for design, standing, holding in zip(self.designs, self.standing, self.holding, strict=True):
            cpr, lost = self.tables(scorer, design, nodes.speeds)
            exposed = self.exposure(blocks, standing)
            derailed.append(exposed.sum(axis=2))
            releases += np.einsum("sxp,sxp->sx", exposed, cpr)
            gallons += np.einsum("sxp,sxp->s", self.exposure(blocks, holding), lost)
        return Expected(nodes, releases, np.stack(derailed, axis=1), gallons)

    @cached_property
    def covered(self) -> np.ndarray:
        """``[first place, size]``: the tank cars in each block, when their places are fixed."""
        return self.summed(self.standing.sum(axis=0), self.within).round().astype(int)

    def summed(self, row: np.ndarray, table: np.ndarray) -> np.ndarray:
        """``[…, first place, size]``: over each block, the train's `row` times the pile-up's `table`."""
        return hankel(row) @ np.swapaxes(table, -1, -2)


def _alpha(method: Method, fitted: DerailmentModel) -> float:
    if method.dependence != "fitted":
        return 0.0 if method.dependence == "none" else float(method.dependence)
    if fitted.alpha is None or fitted.alpha < 0:
        found = "no α" if fitted.alpha is None else "a negative α, which a long train does not allow"
        raise InputError(
            f'dependence is "fitted", but {fitted.origin.name} has {found}. Give "none" or an α.'
        )
    return fitted.alpha


def placed(train: Train, profile: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The tank cars' rising positions, from 1, and the group of each; None for random placement.

    `profile` is each position's probability of derailing. The groups take the least or most exposed
    positions in the order in which they are listed.
    """
    groups = np.repeat(np.arange(len(train.cars)), [cars.number for cars in train.cars])
    if len(groups) > (room := train.length - train.locomotives):
        raise InputError(
            f"cars has {len(groups)} tank cars, but a length of {train.length} with {train.locomotives} "
            f"locomotives leaves room for {max(room, 0)}. Lengthen the train, or list fewer."
        )
    given = [position for cars in train.cars for position in cars.positions or []]
    if train.placement == "random" or (train.placement == "given" and not given):
        return None
    if train.placement == "given":
        _check_positions(given, len(groups), train)
        positions = np.array(given)
    else:
        exposure = profile[train.locomotives :] * (1 if train.placement == "least_exposed" else -1)
        positions = train.locomotives + 1 + np.argsort(exposure, kind="stable")[: len(groups)]
    order = np.argsort(positions)
    return positions[order], groups[order]


def _check_positions(given: list[int], cars: int, train: Train) -> None:
    if len(given) < cars:
        raise InputError("cars gives positions for only some groups. Give them for every group, or for none.")
    if twice := [position for position, count in Counter(given).items() if count > 1]:
        raise InputError(
            f"cars puts more than one car at position {listing(twice)}. Give each position once."
        )
    if off := [position for position in given if not train.locomotives < position <= train.length]:
        raise InputError(
            f"cars has position {listing(off, 5)}, but the cars of this train stand at {train.locomotives + 1} "
            f"to {train.length}. Positions count the locomotives: change them, length or locomotives."
        )
