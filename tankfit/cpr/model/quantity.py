"""How much a release loses: the cells of TWP-17's Table 10, and what a model's imply for a car."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import BIN_EDGES, BIN_NAMES, CprModel, Losses
from tankfit.cpr.model.features import COMPONENTS, PRESSURE_CLASSES

SOURCES = (*COMPONENTS, "multiple")
CELLS = tuple(product(("non_pressure", "pressure"), ("main", "yard")))
MIDPOINTS = (np.array(BIN_EDGES[1:]) + BIN_EDGES[:-1]) / 2


def cell_of(cars: pd.DataFrame) -> np.ndarray:
    """Each car's place in `CELLS`. An unknown class counts as non-pressure, and unknown track as main."""
    pressure = cars["car_class"].isin(PRESSURE_CLASSES).to_numpy() if "car_class" in cars else False
    yard = (cars["yard"] == 1).to_numpy() if "yard" in cars else False
    return np.zeros(len(cars), int) + 2 * pressure + yard


def bin_of(shares: np.ndarray) -> np.ndarray:
    """Each share's place among Table 10's bins. An edge belongs to the bin below it."""
    return np.searchsorted(BIN_EDGES[1:-1], shares)


def source_of(cars: pd.DataFrame) -> np.ndarray:
    """Where each car released: a component, "multiple", or "" if it did not or an outcome is unknown."""
    lost = cars.reindex(columns=[f"{name}_loss" for name in COMPONENTS]).to_numpy(float, copy=True)
    if "bottom_fittings" in cars:
        lost[(cars["bottom_fittings"] == 0).to_numpy(), -1] = 0
    sole = (lost == 1) & (lost.sum(axis=1) == 1)[:, None]
    return np.select([np.nansum(lost, axis=1) > 1, *sole.T], ["multiple", *COMPONENTS], "")


def pooled_cells(model: CprModel, source: str, cell: tuple[str, str], fewest: int) -> list[Losses]:
    """The cell's own releases; if they are too few, its car type's on any track, or else all the source's."""
    own = [losses for losses in model.losses if losses.source == source]
    for shared in (2, 1):
        chosen = [losses for losses in own if (losses.car_type, losses.track)[:shared] == cell[:shared]]
        if releases(chosen) >= fewest:
            return chosen
    return own


def mean_share(cells: Sequence[Losses]) -> float:
    """The mean share of capacity lost. Where only bins are known, each stands at its midpoint."""
    totals = [
        float(MIDPOINTS @ cell.bins) if cell.mean_share is None else cell.mean_share * sum(cell.bins)
        for cell in cells
    ]
    return sum(totals) / releases(cells) if releases(cells) else np.nan


def releases(cells: Sequence[Losses]) -> int:
    return sum(sum(cell.bins) for cell in cells)


def variance_of_mean(cells: Sequence[Losses]) -> float:
    """Of `mean_share`, from the spread of the releases over the bins and evenly within each."""
    if not (total := releases(cells)):
        return np.nan
    weights = np.sum([cell.bins for cell in cells], axis=0) / total
    spread = (MIDPOINTS - weights @ MIDPOINTS) ** 2 + np.diff(BIN_EDGES) ** 2 / 12
    return float(weights @ spread) / max(total - 1, 1)


def share_over(cells: Sequence[Losses], gallons: float, capacity: np.ndarray, over_100: float) -> np.ndarray:
    """The share of releases above some gallons, for cars of each capacity: Q(i, X) in equation 6.

    With only bins to go on it is interpolated through them and `over_100`, the share above 100 gallons.
    """
    counts = np.sum([[0] * len(BIN_NAMES), *(cell.bins for cell in cells)], axis=0)
    if not counts.sum():
        return np.full(len(capacity), np.nan)
    if all(cell.gallons is not None for cell in cells):
        larger = sum(n for cell in cells for amount, n in cell.gallons or [] if amount > gallons)
        return np.where(gallons < capacity, larger / counts.sum(), 0.0)
    if gallons <= 100:
        return np.full(len(capacity), 1 - (1 - over_100) * gallons / 100)
    beyond = np.minimum(1 - np.r_[0, np.cumsum(counts)] / counts.sum(), over_100)
    first_edge = np.maximum(BIN_EDGES[1] * capacity, 101)
    within_first = over_100 + (beyond[1] - over_100) * (gallons - 100) / (first_edge - 100)
    return np.where(gallons < first_edge, within_first, np.interp(gallons / capacity, BIN_EDGES, beyond))
