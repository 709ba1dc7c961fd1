"""Do a car's components fail independently, as TWP-17's equation 2 has it? Tests, and how strongly they do not."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from tankfit.cpr.records.completeness import Weights
from tankfit.stats.diagnostics.calibration import clustering_excess
from tankfit.stats.reliability import frank

_COLUMNS = ["first", "second", "records", "observed", "expected", "z", "p"]


@dataclass(frozen=True, eq=False)
class Pair:
    """The cars that have both of two components scored. `p` and `lost` have a row for each component."""

    names: tuple[str, str]
    rows: np.ndarray
    p: np.ndarray
    lost: np.ndarray
    #: What each car stands for, where a car that released stands for one.
    weights: np.ndarray

    @property
    def products(self) -> np.ndarray:
        return self.weights * (self.lost - self.p).prod(axis=0)

    def covariances(self, theta: float) -> np.ndarray:
        """What `products` are expected to be."""
        return self.weights * (frank.both(self.p[0], self.p[1], theta) - self.p.prod(axis=0))

    @property
    def moments(self) -> np.ndarray:
        """The second and third of the products' sum, under independence."""
        variances = self.p * (1 - self.p)
        return np.array([variances.prod(axis=0), (variances * (1 - 2 * self.p)).prod(axis=0)]) @ self.weights


def pairs_of(
    records: pd.DataFrame, probabilities: Mapping[str, pd.Series], classes: np.ndarray | None = None
) -> Iterator[Pair]:
    """With the records' `classes` of outcome, cars that are scored are weighted to stand for those that are not."""
    aligned = {name: values.reindex(records.index).to_numpy() for name, values in probabilities.items()}
    for names in combinations(aligned, 2):
        p, lost = (
            np.array([aligned[name] for name in names]),
            records[[f"{n}_loss" for n in names]].to_numpy().T,
        )
        scored, weights = ~np.isnan(p).any(axis=0), np.ones(len(records))
        if not scored.any():
            continue
        if classes is not None:
            known = ~np.isnan(lost).any(axis=0)
            known &= (records["bottom_fittings"] == 1).to_numpy() if "bottom" in names else True
            weights[known] = Weights.of(classes[known], scored[known]).values
            weights /= weights[scored][classes[scored].argmax()]
        yield Pair(names, np.flatnonzero(scored), p[:, scored], lost[:, scored], weights[scored])


def independence_table(
    records: pd.DataFrame,
    probabilities: Mapping[str, pd.Series],
    accidents: np.ndarray,
    classes: np.ndarray | None = None,
) -> pd.DataFrame:
    """For each pair of components, the cars that lost both against the number that independence implies.

    `adjusted_p` is Bonferroni's over the pairs.
    """
    return pair_tests(pairs_of(records, probabilities, classes), accidents)


def pair_tests(pairs: Iterable[Pair], accidents: np.ndarray) -> pd.DataFrame:
    """The `independence_table` of pairs that are at hand."""
    rows = [(*pair.names, len(pair.rows), *tested([pair], accidents).values()) for pair in pairs]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.assign(adjusted_p=np.minimum(1, table["p"] * len(table)))


def tested(pairs: list[Pair], accidents: np.ndarray) -> dict[str, float]:
    """A score test that sums the products of residuals.

    Double releases are rare, so its p-value allows for skewness as well as for clustering.
    """
    products = np.concatenate([pair.products for pair in pairs])
    clusters = np.concatenate([accidents[pair.rows] for pair in pairs])
    variance, third = sum(pair.moments for pair in pairs) + np.zeros(2)
    z = products.sum() / np.sqrt(
        variance + clustering_excess((products - products.mean())[:, None], clusters)[0, 0]
    )
    return {
        "observed": int(sum(pair.lost.prod(axis=0).sum() for pair in pairs)),
        "expected": sum(pair.weights @ pair.p.prod(axis=0) for pair in pairs),
        "z": z,
        "p": 2 * ndtr(-abs(_unskewed(z, third / variance**1.5))),
    }


def _unskewed(z: float, skewness: float) -> float:
    """Wilson and Hilferty's normal deviate for a standardized sum with this skewness."""
    if abs(skewness) < 1e-6:
        return z
    return float(6 / skewness * (np.cbrt(max(1 + skewness * z / 2, 0.05)) - 1) + skewness / 6)


def dependence_estimate(pairs: list[Pair], prior: tuple[float, float] = (0, 0)) -> float:
    """The copula's θ at which the products of residuals sum to what is expected.

    `prior` is a value of θ, and how much the sum must exceed what is expected for each unit away from it.
    """
    observed = sum(pair.products.sum() for pair in pairs)

    # The pairs are an argument, as brentq leaves its function in a cycle that would keep them in memory.
    def gap(theta: float, pairs: list[Pair]) -> float:
        return observed - sum(pair.covariances(theta).sum() for pair in pairs) - prior[1] * (theta - prior[0])

    if gap(frank.LEAST, pairs) <= 0:
        return frank.LEAST
    if gap(frank.MOST, pairs) >= 0:
        return frank.MOST
    return float(brentq(gap, frank.LEAST, frank.MOST, args=(pairs,), xtol=1e-6))


@dataclass(frozen=True, eq=False)
class DependenceErrors:
    """The parts of an estimate's error, all in units of the products' sum."""

    #: How fast the expected sum rises with θ.
    slope: float
    #: Each accident's excess over what is expected.
    by_accident: np.ndarray
    #: The least that the sum's variance can be taken to be, since few double releases show little of it.
    least_variance: float
    #: For each component, how the expected sum rises with each record's logit.
    by_logit: dict[str, np.ndarray]


def dependence_errors(pairs: list[Pair], theta: float, accidents: np.ndarray) -> DependenceErrors:
    by_accident, slope, least = np.zeros(accidents.max() + 1), 0.0, 0.0
    by_logit = {name: np.zeros(len(accidents)) for pair in pairs for name in pair.names}
    for pair in pairs:
        p, expected = list(pair.p), pair.covariances(theta)
        by_accident += np.bincount(accidents[pair.rows], pair.products - expected, len(by_accident))
        slope -= pair.weights @ frank.slope_in_theta(p, theta)
        least += pair.moments[0]
        rises = frank.slopes(p, frank.union(p, theta), theta)
        for name, own, other, rise in zip(pair.names, p, p[::-1], rises, strict=True):
            by_logit[name][pair.rows] += pair.weights * (1 - rise - other) * own * (1 - own)
    # At a bound of θ the curve is flat, and its slope would make the error endless.
    return DependenceErrors(max(slope, 0.02 * least), by_accident, least, by_logit)
