"""How much a release loses: TWP-17's Table 10 from an extract, and what a model's cells imply for a car."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from tankfit.cpr.features import COMPONENTS, PRESSURE_CLASSES
from tankfit.cpr.model import BIN_EDGES, BIN_NAMES, CprModel, Losses
from tankfit.errors import counted, listing

SOURCES = (*COMPONENTS, "multiple")
CELLS = tuple(product(("non_pressure", "pressure"), ("main", "yard")))
_KEYS = ["source", "car_type", "track"]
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


def estimate_losses(
    records: pd.DataFrame, thresholds: Sequence[float], level: float
) -> tuple[list[Losses], dict[str, pd.DataFrame], list[str]]:
    """The cells for model.json, their tables with intervals, and notes."""
    if lacking := [name for name in ("gallons_lost", "capacity") if name not in records]:
        return [], {}, [f"Quantities lost are not estimated: the extract has no {listing(lacking)}."]
    cars = records.assign(source=source_of(records), cell=cell_of(records)).query("source != ''")
    known = cars.dropna(subset=["gallons_lost", "capacity"])
    losses, bins, means, above = [], [], [], []
    for (place, cell), source in product(enumerate(CELLS), SOURCES):
        own = known[(known["cell"] == place) & (known["source"] == source)]
        if not len(own):
            continue
        gallons, key = own["gallons_lost"].to_numpy(), (source, *cell)
        shares = np.minimum(gallons / own["capacity"].to_numpy(), 1)
        counts = np.bincount(bin_of(shares), minlength=len(BIN_NAMES)).tolist()
        amounts = list(zip(*(part.tolist() for part in np.unique(gallons, return_counts=True)), strict=True))
        cell_values = {"bins": counts, "mean_share": shares.mean(), "gallons": amounts}
        losses.append(Losses.model_validate(dict(zip(_KEYS, key, strict=True)) | cell_values))
        bins += [
            (*key, name, n, *_wilson(n, len(own), level)) for name, n in zip(BIN_NAMES, counts, strict=True)
        ]
        means.append((*key, len(own), *_mean_limits(shares, level)))
        above += [
            (*key, x, len(own), *_wilson(int((gallons > x).sum()), len(own), level)) for x in thresholds
        ]
    limits = ["lower", "upper"]
    tables = {
        "quantity_lost": pd.DataFrame(
            bins, columns=[*_KEYS, "percent_of_capacity", "cars", "share", *limits]
        ),
        "mean_share_lost": pd.DataFrame(means, columns=[*_KEYS, "releases", "mean_share", *limits]),
        "share_over": pd.DataFrame(above, columns=[*_KEYS, "gallons", "releases", "share", *limits]),
    }
    unknown = len(cars) - len(known)
    note = (
        f"Quantities lost leave out {counted(unknown, 'release')} whose gallons_lost or capacity is unknown."
    )
    return losses, tables, [note] if unknown else []


def _wilson(count: int, total: int, level: float) -> tuple[float, float, float]:
    z = float(ndtri(0.5 + level / 2))
    centre, reach = count + z * z / 2, z * np.sqrt(count * (total - count) / total + z * z / 4)
    return count / total, max(0, centre - reach) / (total + z * z), min(1, (centre + reach) / (total + z * z))


def _mean_limits(shares: np.ndarray, level: float) -> tuple[float, float, float]:
    if len(shares) < 2:
        return shares.mean(), np.nan, np.nan
    reach = stdtrit(len(shares) - 1, 0.5 + level / 2) * shares.std(ddof=1) / np.sqrt(len(shares))
    return shares.mean(), max(0, shares.mean() - reach), min(1, shares.mean() + reach)


def pooled_cells(model: CprModel, source: str, cell: tuple[str, str], fewest: int) -> list[Losses]:
    """The cell's own releases; if they are too few, its car type's on any track, or else all the source's."""
    own = [losses for losses in model.losses if losses.source == source]
    for shared in (2, 1):
        chosen = [losses for losses in own if (losses.car_type, losses.track)[:shared] == cell[:shared]]
        if sum(sum(losses.bins) for losses in chosen) >= fewest:
            return chosen
    return own


def mean_share(cells: Sequence[Losses]) -> float:
    """The mean share of capacity lost. Where only bins are known, each stands at its midpoint."""
    totals = [
        float(MIDPOINTS @ cell.bins) if cell.mean_share is None else cell.mean_share * sum(cell.bins)
        for cell in cells
    ]
    releases = sum(sum(cell.bins) for cell in cells)
    return sum(totals) / releases if releases else np.nan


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
