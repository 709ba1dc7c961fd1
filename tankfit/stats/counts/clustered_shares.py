"""The mean of shares between 0 and 1 that come in clusters, with limits that stay inside 0–1."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit


@dataclass(frozen=True)
class ClusteredShare:
    """A mean, and the number of independent yes/no trials that would give it as precisely."""

    mean: float
    trials: float
    lower: float
    upper: float

    def p(self, expected: float, variance: float) -> float:
        """The two-sided score test against an independent estimate that has its own variance."""
        spread = expected * (1 - expected) / self.trials + variance
        return float(2 * ndtr(-abs(self.mean - expected) / np.sqrt(spread))) if spread > 0 else np.nan


def clustered_share(shares: np.ndarray, clusters: np.ndarray, level: float) -> ClusteredShare:
    """Wilson's limits on an effective sample size, after Korn and Graubard (1998).

    The variance is the jackknife's over clusters. The size is at most the number of shares, lest a sample
    that missed the rare large ones look precise, and shrinks with Student's t for few clusters.
    """
    codes = np.unique(clusters, return_inverse=True)[1]
    sizes, mean = np.bincount(codes), float(shares.mean()) if len(shares) else np.nan
    if len(sizes) < 2:
        return ClusteredShare(mean, np.nan, np.nan, np.nan)
    shifts = np.bincount(codes, shares - mean) / (len(shares) - sizes)
    variance = (1 - 1 / len(sizes)) * float(shifts @ shifts)
    trials = min(len(shares), mean * (1 - mean) / variance) if variance > 1e-20 else len(sizes)
    z = float(ndtri(0.5 + level / 2))
    trials *= (z / float(stdtrit(len(sizes) - 1, 0.5 + level / 2))) ** 2
    centre, reach = mean * trials + z * z / 2, z * np.sqrt(mean * (1 - mean) * trials + z * z / 4)
    lower, upper = np.clip(np.array([centre - reach, centre + reach]) / (trials + z * z), 0, 1)
    return ClusteredShare(mean, trials, float(lower), float(upper))
