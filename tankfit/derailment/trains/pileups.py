"""A tank car's CPR, and the share of its lading that it loses, at every place in every pile-up."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from tankfit.cpr.model import quantity
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import COMPONENTS, with_features
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import CprRecipe, Release
from tankfit.derailment.trains.speeds import chebyshev_nodes, polynomial

#: A logit that is a cubic in speed, or less, is fixed by four of these and checked by the other.
_ANCHORS = chebyshev_nodes(1, 90, 5)
#: The place in a long string from which impact opportunity rises no further.
FULLY_EXPOSED = 7
#: How many results are kept, of those that take megabytes and of the others. A consist may have many designs.
_LARGE, _SMALL = 24, 128


@dataclass(frozen=True)
class Design:
    """A tank car as `Scores` takes it: its columns, and any factors on its components' CPRs."""

    columns: tuple[tuple[str, object], ...]
    factors: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, columns: Mapping[str, object], **factors: float) -> Self:
        return cls(tuple(sorted(columns.items())), tuple(factors.items()))

    def with_columns(self, columns: Mapping[str, object]) -> Self:
        return self.of(columns, **dict(self.factors))

    @property
    def name(self) -> str:
        return str(dict(self.columns).get("car"))


class Scorer:
    """Designs under one CPR model. A table is indexed ``[speed, cars derailed, place from 0]``."""

    def __init__(self, model: CprModel, draws: int = 1000, seed: int = 0) -> None:
        self.model, self.count, self.seed = model, draws, seed
        self._anchored = lru_cache(_SMALL)(self._anchor)
        self._tables = lru_cache(_LARGE // 2)(self._tabulate)
        self._means = lru_cache(_SMALL)(self._average)
        self._drawn = lru_cache(_LARGE)(self._draw)
        self._outside = lru_cache(_SMALL)(self._flag)
        self._shares = lru_cache(self._draw_shares)
        self._remarks = cache(self._one)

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
        return Scores(
            self.model, cars, factors={name: np.full(len(cars), value) for name, value in design.factors}
        )

    def _one(self, design: Design) -> tuple[list[str], str]:
        scores = self.scores(design, *np.ones((3, 1)))
        return scores.notes, scores.lading

    def notes(self, design: Design) -> list[str]:
        return self._remarks(design)[0]

    def lading(self, design: Design) -> str:
        """Which lading the design's CPRs are for, in words."""
        return self._remarks(design)[1]

    def tables(self, design: Design, speeds: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
        """The CPR, and the share of capacity that a derailed car loses on average. Both are 0 beyond the string."""
        return self._tables(design, tuple(speeds), longest)

    def _tabulate(
        self, design: Design, speeds: tuple[float, ...], longest: int
    ) -> tuple[np.ndarray, np.ndarray]:
        size, place = np.tril_indices(longest)
        tables, shares = np.zeros((2, len(speeds), longest + 1, longest)), self._shares(self._cell(design))
        for row, weight, scores, components in self._at_each(design, speeds, longest):
            lost = sum(chance * shares[source][0] for source, chance in scores.exclusive(components).items())
            tables[0, row, size + 1, place] += weight * scores.combined(components)
            tables[1, row, size + 1, place] += weight * lost
        return tables[0], tables[1]

    def means(self, design: Design, speeds: np.ndarray, longest: int, worst: bool) -> np.ndarray:
        """``[speed, cars derailed]``: the CPR's mean over a pile-up's places, or its greatest."""
        return self._means(design, tuple(speeds), longest, worst)

    def _average(self, design: Design, speeds: tuple[float, ...], longest: int, worst: bool) -> np.ndarray:
        sizes = np.arange(1, longest + 1)
        cprs, starts = np.zeros((len(speeds), sizes.sum())), np.cumsum(sizes) - sizes
        for row, weight, scores, components in self._at_each(design, speeds, longest):
            cprs[row] += weight * scores.combined(components)
        means = np.maximum.reduceat(cprs, starts, 1) if worst else np.add.reduceat(cprs, starts, 1) / sizes
        return np.pad(means, ((0, 0), (1, 0)))

    def _at_each(
        self, design: Design, speeds: tuple[float, ...], longest: int
    ) -> Iterator[tuple[int, float, Scores, dict[str, np.ndarray]]]:
        """For each speed's row and each lading's share: `Scores`, and the components' CPRs at every place."""
        (size, place), factors = np.tril_indices(longest), dict(design.factors)
        anchored = self._anchored(design, longest) if len(speeds) > 1 else [None] * len(self._ladings(design))
        for (share, laden), anchor in zip(self._ladings(design), anchored, strict=True):
            for row, weights in enumerate(polynomial(np.array(speeds), _ANCHORS[1:])):
                if anchor:
                    scores, logits = anchor
                    components = dict.fromkeys(COMPONENTS, np.zeros(len(size))) | {
                        name: expit(weights @ own) * factors.get(name, 1) for name, own in logits.items()
                    }
                else:
                    scores = self.scores(laden, np.array([speeds[row]]), size + 1, place + 1)
                    components = scores.components
                yield row, share, scores, components

    def _ladings(self, design: Design) -> list[tuple[float, Design]]:
        """The design under each lading that the model averages it over. The mix's logit is no polynomial."""
        columns = dict(design.columns)
        if "lading_group" in columns or not self.model.lading_shares:
            return [(1.0, design)]
        shares = self.model.lading_shares.items()
        return [(share, design.with_columns(columns | {"lading_group": group})) for group, share in shares]

    def _anchor(self, design: Design, longest: int) -> list[tuple[Scores, dict[str, np.ndarray]] | None]:
        """For each lading, the logits of the car's components at four speeds, if they give those at any other."""
        (size, place), through = np.tril_indices(longest), polynomial(_ANCHORS[:1], _ANCHORS[1:])[0]
        anchored: list[tuple[Scores, dict[str, np.ndarray]] | None] = []
        for _, laden in self._ladings(design):
            scores = self.scores(laden, _ANCHORS, size + 1, place + 1)
            logits = {
                name: values.reshape(len(_ANCHORS), -1)
                for name, (values, _) in scores.logits.items()
                if not np.isneginf(values).all()
            }
            exact = all(np.abs(through @ own[1:] - own[0]).max() < 1e-8 for own in logits.values())
            combiner = Scores(self.model, scores.cars[:1].copy(), recorded=True)
            anchored.append((combiner, {name: own[1:] for name, own in logits.items()}) if exact else None)
        return anchored

    def drawn(self, design: Design, speeds: np.ndarray, sizes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Both of `tables`' figures, as ``[figure, draw, speed, size, place]``. Draw 0 is the estimate.

        `places` has a row for each size. The sources of a release are drawn only for the middle one, to save time.
        """
        return self._drawn(design, tuple(speeds), tuple(sizes), tuple(map(tuple, places)))

    def _draw(self, design: Design, *accidents: tuple) -> np.ndarray:
        speeds, sizes, places = map(np.array, accidents)
        scores = self.scores(design, speeds, np.repeat(sizes, places.shape[1]), places.ravel())
        cpr = np.vstack([scores.cpr, scores.cpr_draws(self.count, self.seed)]).reshape(
            -1, len(speeds), *places.shape
        )
        middle = self.scores(design, speeds, sizes, places[:, places.shape[1] // 2])
        drawn, shares = middle.drawn(self.count, self.seed).exclusive, self._shares(self._cell(design))
        sources = {
            source: np.vstack([chance, drawn[source]]) for source, chance in middle.exclusive().items()
        }
        lost = sum(chance * shares[source][:, None] for source, chance in sources.items())
        per_release = lost / np.maximum(sum(sources.values()), 1e-300)
        return np.array([cpr, cpr * per_release.reshape(*cpr.shape[:3], 1)])

    @staticmethod
    @lru_cache(256)
    def _cell(design: Design) -> tuple[str, str]:
        return quantity.CELLS[quantity.cell_of(with_features(pd.DataFrame([dict(design.columns)])))[0]]

    def _draw_shares(self, cell: tuple[str, str]) -> dict[str, np.ndarray]:
        """By source, the mean share of capacity that a release loses, and then draws of it; NaN if it is unknown."""
        shares = {}
        for source in quantity.SOURCES:
            pooled = quantity.pooled_cells(self.model, source, cell, self.rules.fewest_releases)
            # Cells that pool to the same releases get the same draws.
            rng = np.random.default_rng([self.seed, zlib.crc32(source.encode()), quantity.releases(pooled)])
            errors = np.sqrt(quantity.variance_of_mean(pooled)) * np.r_[0, rng.standard_normal(self.count)]
            shares[source] = np.clip(quantity.mean_share(pooled) + errors, 0, 1)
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
