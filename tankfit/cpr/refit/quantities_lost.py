"""TWP-17's Table 10 from an extract: how much its releases lost."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from tankfit.cpr.model.car_model import BIN_NAMES, Losses
from tankfit.cpr.model.quantity import (
    CELLS,
    SOURCES,
    bin_of,
    cell_of,
    source_of,
)
from tankfit.errors import counted, listing

_KEYS = ["source", "car_type", "track"]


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
