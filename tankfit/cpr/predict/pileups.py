"""The mean CPR over the places in a pile-up, for accidents that do not record where each tank car stood."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.errors import InputError

_CONDITIONS = ["train_speed", "cars_derailed", "track_type", "accident_type"]
#: Places scored at once, each under every draw.
_BLOCK = 2000


class PileupScores:
    """Accidents under one model, for any shares of named cars: a row per accident and a column per car."""

    def __init__(self, model: CprModel, accidents: pd.DataFrame) -> None:
        self.model = model
        conditions = accidents[[name for name in _CONDITIONS if name in accidents]].reset_index(drop=True)
        self._which = conditions.groupby(list(conditions), sort=False).ngroup().to_numpy()
        self._distinct = conditions.drop_duplicates()
        self._blocks: dict[str, list[tuple[Scores, np.ndarray]]] = {}
        self._draws: dict[tuple[str, int, int], np.ndarray] = {}

    def _scored(self, car: str) -> Iterator[tuple[Scores, np.ndarray]]:
        described = named_car(car)
        for _, part in self._distinct.groupby(self._distinct["cars_derailed"].cumsum() // _BLOCK):
            sizes = part["cars_derailed"].to_numpy(int)
            places = part.iloc[np.arange(len(part)).repeat(sizes)].reset_index(drop=True)
            position = np.arange(len(places)) - (np.cumsum(sizes) - sizes).repeat(sizes) + 1.0
            yield Scores(self.model, places.assign(**described, position=position)), sizes

    def _of_car(self, car: str, values: Callable[[Scores], np.ndarray]) -> np.ndarray:
        if car not in self._blocks:
            self._blocks[car] = list(self._scored(car))
        means = [
            np.add.reduceat(values(scores), np.cumsum(sizes) - sizes, axis=-1) / sizes
            for scores, sizes in self._blocks[car]
        ]
        return np.concatenate(means, axis=-1)

    def _mixed(self, shares: pd.DataFrame, of_car: Callable[[str], np.ndarray]) -> np.ndarray:
        parts = (
            of_car(str(car))[..., self._which] * own.to_numpy() for car, own in shares.items() if own.any()
        )
        return np.asarray(sum(parts))

    def mean(self, shares: pd.DataFrame, values: Callable[[Scores], np.ndarray]) -> np.ndarray:
        """Any figure of a scored car, averaged over each accident's places and cars, which are its last axis."""
        return self._mixed(shares, lambda car: self._of_car(car, values))

    def cpr(self, shares: pd.DataFrame) -> np.ndarray:
        return self.mean(shares, lambda scores: scores.cpr)

    def under(self, shares: pd.DataFrame, coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each accident's CPR, with a row for each row of the coefficients."""
        return self.mean(shares, lambda scores: scores.cpr_under(coefficients))

    def draws(self, shares: pd.DataFrame, count: int, seed: int) -> np.ndarray:
        """Each accident's CPR, with a row per draw from the model's uncertainty."""

        def of_car(car: str) -> np.ndarray:
            if (car, count, seed) not in self._draws:
                self._draws[car, count, seed] = self._of_car(
                    car, lambda scores: scores.cpr_draws(count, seed)
                )
            return self._draws[car, count, seed]

        return self._mixed(shares, of_car)

    def covers(self, shares: pd.DataFrame) -> bool:
        """Whether the model can score these cars: a refit may never have seen some of their features."""
        try:
            self.cpr(shares)
        except InputError:
            return False
        return True

    def outside(self, shares: pd.DataFrame) -> np.ndarray:
        """Which accidents lie outside the model's data."""
        return self.mean(shares, lambda scores: (scores.outside != "").astype(float)) > 0

    def notes(self, shares: pd.DataFrame) -> list[str]:
        """What the model assumed or ignored in the cars, and its own cautions."""
        self.cpr(shares)
        used = [str(car) for car, own in shares.items() if own.any()]
        return list(dict.fromkeys(note for car in used for note in self._blocks[car][0][0].notes))
