"""A check of TWP-17's equation 2, which takes a car's components to fail independently."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tankfit.stats.diagnostics.calibration import clustering_excess

_COLUMNS = ["first", "second", "records", "observed", "expected", "z", "p"]


def independence_table(
    records: pd.DataFrame, probabilities: Mapping[str, pd.Series], accidents: np.ndarray
) -> pd.DataFrame:
    """For each pair of components, the cars that lost both against the number that independence implies.

    The test sums the products of their residuals. Double releases are rare, so its p-value allows for
    skewness and for clustering; `adjusted_p` is Bonferroni's over the pairs.
    """
    rows = []
    for first, second in combinations(probabilities, 2):
        p = np.array([probabilities[name].reindex(records.index) for name in (first, second)])
        both = ~np.isnan(p).any(axis=0)
        if not both.any():
            continue
        p, lost = p[:, both], records[[f"{first}_loss", f"{second}_loss"]].to_numpy().T[:, both]
        products = (lost - p).prod(axis=0)
        variance = (p * (1 - p)).prod(axis=0).sum()
        skewness = (p * (1 - p) * (1 - 2 * p)).prod(axis=0).sum() / variance**1.5
        variance += clustering_excess((products - products.mean())[:, None], accidents[both])[0, 0]
        z = products.sum() / np.sqrt(variance)
        counts = int(both.sum()), int(lost.prod(axis=0).sum()), p.prod(axis=0).sum()
        rows.append((first, second, *counts, z, 2 * ndtr(-abs(_unskewed(z, skewness)))))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.assign(adjusted_p=np.minimum(1, table["p"] * len(table)))


def _unskewed(z: float, skewness: float) -> float:
    """Wilson and Hilferty's normal deviate for a standardized sum with this skewness."""
    if abs(skewness) < 1e-6:
        return z
    return float(6 / skewness * (np.cbrt(max(1 + skewness * z / 2, 0.05)) - 1) + skewness / 6)
