"""A tank car's CPR, and the share of its lading that it loses, at every place in every pile-up."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from tankfit.cpr.model import quantity
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import with_features
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.predict.workflow import exclusive_cprs
from tankfit.cpr.recipe import CprRecipe, Release
from tankfit.derailment.trains.speeds import chebyshev_nodes, polynomial

#: A logit that is a cubic in speed, or less, is fixed by four of these and checked by the other.
_ANCHORS = chebyshev_nodes(1, 90, 5)
#: The place in a long string from which impact opportunity rises no further.
FULLY_EXPOSED = 7
#: The designs whose scores are kept. A consist may describe every car differently.
_KEPT = 8


@dataclass(frozen=True)
class Design:
    """A tank car as `Scores` takes it: its columns, and any factors on its components' CPRs."""

    columns: tuple[tuple[str, object], ...]
    factors: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, columns: Mapping[str, object], **factors: float) -> Self:
        return cls(tuple(sorted(columns.items())), tuple(factors.items()))

    @property
    def name(self) -> str:
        return str(dict(self.columns).get("car"))


class Scorer:
    """Designs under one CPR model. A table is indexed ``[speed, cars derailed, place from 0]``."""

    def __init__(self, model: CprModel, draws: int = 1000, seed: int = 0) -> None:
        self.model, self.count, self.seed = model, draws, seed
        self._anchored = lru_cache(_KEPT)(self._anchor)
        self._tables = lru_cache(_KEPT)(self._tabulate)
        self._means = lru_cache(_KEPT)(self._average)
        self._drawn = lru_cache(_KEPT)(self._draw)
        self._outside = lru_cache(_KEPT)(self._flag)
        self._shares = lru_cache(self._draw_shares)
        self._notes: dict[Design, list[str]] = {}

    @cached_property
    def rules(self) -> Release:
        """Those of `tankfit cpr`, so that a train's gallons are its cars' EQRs."""
        return CprRecipe.load().release

    def scores(self, design: Design, speeds: np.ndarray, sizes: np.ndarray, places: np.ndarray) -> Scores:
        """The design at each speed, in each of the pile-ups that `sizes` and `places`, from 1, pair up."""
        accident = {
            "train_speed": np.repeat(speeds, len(sizes)),
            "cars_derailed": np.tile(sizes, len(speeds)),
            "position": np.tile(places, len(speeds)),
        }
        cars = pd.DataFrame(
            dict(design.columns) | {name: own.astype(float) for name, own in accident.items()}
        )
        return Scores(self.model, cars, factors={name: np.array(value) for name, value in design.factors})

    def notes(self, design: Design) -> list[str]:
        if design not in self._notes:
            self._notes[design] = self.scores(design, *np.ones((3, 1))).notes
        return self._notes[design]

    def tables(self, design: Design, speeds: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
        """The CPR, and the share of capacity that a derailed car loses on average. Both are 0 beyond the string."""
        return self._tables(design, tuple(speeds), longest)

    def _tabulate(
        self, design: Design, speeds: tuple[float, ...], longest: int
    ) -> tuple[np.ndarray, np.ndarray]:
        size, place = np.tril_indices(longest)
        tables, shares = np.zeros((2, len(speeds), longest + 1, longest)), self._shares(self._cell(design))
        for row, (scores, components) in enumerate(self._at_each(design, speeds, longest)):
            lost = sum(chance * shares[source][0] for source, chance in exclusive_cprs(components).items())
            tables[:, row, size + 1, place] = scores.combined(components), lost
        return tables[0], tables[1]

    def means(self, design: Design, speeds: np.ndarray, longest: int, worst: bool) -> np.ndarray:
        """``[speed, cars derailed]``: the CPR's mean over a pile-up's places, or its greatest."""
        return self._means(design, tuple(speeds), longest, worst)

    def _average(self, design: Design, speeds: tuple[float, ...], longest: int, worst: bool) -> np.ndarray:
        sizes, means = np.arange(1, longest + 1), np.zeros((len(speeds), longest + 1))
        for row, (scores, components) in zip(means, self._at_each(design, speeds, longest), strict=True):
            strings = scores.combined(components), np.cumsum(sizes) - sizes
            row[1:] = np.maximum.reduceat(*strings) if worst else np.add.reduceat(*strings) / sizes
        return means

    def _at_each(
        self, design: Design, speeds: tuple[float, ...], longest: int
    ) -> Iterator[tuple[Scores, dict[str, np.ndarray]]]:
        """For each speed, the components' CPRs at every place of every string, and the `Scores` to combine them."""
        size, place = np.tril_indices(longest)
        anchored, factors = self._anchored(design, longest) if len(speeds) > 1 else None, dict(design.factors)
        for speed, weights in zip(speeds, polynomial(np.array(speeds), _ANCHORS[1:]), strict=True):
            if anchored:
                yield (
                    anchored[0],
                    {
                        name: np.zeros(len(size))
                        if own is None
                        else expit(weights @ own) * factors.get(name, 1)
                        for name, own in anchored[1].items()
                    },
                )
            else:
                scores = self.scores(design, np.array([speed]), size + 1, place + 1)
                yield scores, scores.components

    def _anchor(self, design: Design, longest: int) -> tuple[Scores, dict[str, np.ndarray | None]] | None:
        """Each component's logits at four speeds, if they give those at any other; None for one the car lacks."""
        size, place = np.tril_indices(longest)
        scores = self.scores(design, _ANCHORS, size + 1, place + 1)
        logits: dict[str, np.ndarray | None] = {}
        for name, (values, _) in scores.logits.items():
            check, *rest = values.reshape(len(_ANCHORS), -1)
            logits[name] = None if np.isneginf(values).all() else np.array(rest)
            through = polynomial(_ANCHORS[:1], _ANCHORS[1:])[0]
            if logits[name] is not None and not np.abs(through @ rest - check).max() < 1e-8:
                return None
        return scores, logits

    def drawn(self, design: Design, speeds: np.ndarray, sizes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Both of `tables`' figures, as ``[figure, draw, speed, pile-up]``. Draw 0 is the estimate."""
        return self._drawn(design, tuple(speeds), tuple(sizes), tuple(places))

    def _draw(self, design: Design, *accidents: tuple[float, ...]) -> np.ndarray:
        scores = self.scores(design, *map(np.array, accidents))
        drawn = scores.draws(self.count, self.seed)
        components = {name: np.vstack([own, drawn[name]]) for name, own in scores.components.items()}
        shares = self._shares(self._cell(design))
        lost = sum(chance * shares[source][:, None] for source, chance in exclusive_cprs(components).items())
        return np.array([scores.combined(components), lost]).reshape(2, self.count + 1, len(accidents[0]), -1)

    @staticmethod
    @lru_cache(256)
    def _cell(design: Design) -> tuple[str, str]:
        return quantity.CELLS[quantity.cell_of(with_features(pd.DataFrame([dict(design.columns)])))[0]]

    def _draw_shares(self, cell: tuple[str, str]) -> dict[str, np.ndarray]:
        """By source, the mean share of capacity that a release loses, and then draws of it; NaN if it is unknown.

        The draws reweight the releases behind it, by their bins: a Bayesian bootstrap.
        """
        shares = {}
        for source in quantity.SOURCES:
            pooled = quantity.pooled_cells(self.model, source, cell, self.rules.fewest_releases)
            shares[source] = np.full(self.count + 1, quantity.mean_share(pooled))
            if any(sum(losses.bins) for losses in pooled):
                counts = np.sum([losses.bins for losses in pooled], axis=0)
                # Cells that pool to the same releases get the same draws.
                rng = np.random.default_rng([self.seed, zlib.crc32(source.encode()), *counts])
                weights = rng.standard_gamma(counts, (self.count, len(counts)))
                change = np.average(np.tile(quantity.MIDPOINTS, (self.count, 1)), 1, weights)
                change -= np.average(quantity.MIDPOINTS, weights=counts)
                shares[source][1:] = np.clip(shares[source][1:] + change, 0, 1)
        return shares

    def outside(self, design: Design, speeds: np.ndarray, longest: int) -> dict[str, np.ndarray]:
        """For each variable that leaves the model's data, where: ``[speed, cars derailed]``, at any place."""
        return self._outside(design, tuple(speeds), longest)

    def _flag(self, design: Design, speeds: tuple[float, ...], longest: int) -> dict[str, np.ndarray]:
        sizes = np.arange(1, longest + 1)
        # Impact speed and opportunity, and their product, are at their extremes at one of these places.
        places = np.r_[np.ones(longest), np.minimum(FULLY_EXPOSED, (sizes + 1) // 2), sizes]
        codes, texts = pd.factorize(self.scores(design, np.array(speeds), np.tile(sizes, 3), places).outside)
        names = [set(text.split(", ")) - {""} for text in texts]
        flags = {}
        for name in sorted(set().union(*names)):
            raised = np.array([name in own for own in names])[codes].reshape(len(speeds), 3, longest)
            flags[name] = np.pad(raised.any(axis=1), ((0, 0), (1, 0)))
        return flags


@dataclass(frozen=True)
class Pileups:
    """One design's CPRs at one speed. Item x of each list is for x freight cars derailed."""

    #: The CPR at each place of the string.
    cpr: list[np.ndarray]
    #: The variables that lie outside the CPR model's data somewhere in the string.
    outside: list[set[str]]
    notes: list[str]

    def chances(self, size: int, position: str) -> np.ndarray:
        own = self.cpr[size]
        if position == "own" or not size:
            return own
        return np.full(size, own.max() if position == "worst" else own.mean())


def pileups(car: dict[str, object], speed: float, longest: int, model: CprModel) -> Pileups:
    """Score a car at every place in strings of 1 to `longest` cars, at `speed` mph."""
    scorer, design, speeds = Scorer(model), Design.of(car), np.array([speed])
    flags = scorer.outside(design, speeds, longest)
    return Pileups(
        [row[:size] for size, row in enumerate(scorer.tables(design, speeds, longest)[0][0])],
        [{name for name, raised in flags.items() if raised[0, size]} for size in range(longest + 1)],
        scorer.notes(design),
    )
