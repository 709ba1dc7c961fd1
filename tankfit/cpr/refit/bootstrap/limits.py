"""The standard cars' CPR limits, from a bootstrap's replicates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.scores import any_release
from tankfit.cpr.refit.bootstrap.replicate import pair_sum

#: Each component's CPR for each standard car; None where it has none.
Cprs = Mapping[str, Sequence[float | None]]


def whole_car(fits: Sequence[Cprs], thetas: np.ndarray) -> np.ndarray:
    """A row per fit and a column per car, allowing for the dependence θ between each fit's components.

    To second order the chance of no release is Π(1 − pᵢ) × (1 + θ Σ pᵢpⱼ), summed over pairs.
    """
    has_bottom = standard_cars()["bottom_fittings"].to_numpy() == 1
    cprs = np.array([[fit.get(name, [None] * len(has_bottom)) for fit in fits] for name in COMPONENTS], float)
    cprs[-1][:, ~has_bottom] = 0
    whole = 1 - (1 - any_release(cprs)) * (1 + thetas[:, None] * pair_sum(cprs))
    return np.clip(whole, cprs.max(axis=0), np.minimum(cprs.sum(axis=0), 1))


def limits_table(
    plain: pd.DataFrame, replicates: np.ndarray, unselected: np.ndarray | None, level: float
) -> pd.DataFrame:
    """Percentile limits beside the `plain` ones, from the `whole_car` CPRs of the replicates.

    Replicates that select share the refit's bias from the terms that it leaves out. Their distance from the
    `unselected` fit, which has every candidate, estimates that bias, and the limit on that side moves by it.
    """
    rows = []
    for place, column in enumerate(logit(replicates.clip(1e-15, 1 - 1e-15)).T):
        values = column[~np.isnan(column) & plain["cpr"].notna().iloc[place]]
        if not len(values):
            rows.append((np.nan, np.nan, 0))
            continue
        lower, upper = np.quantile(values, [0.5 - level / 2, 0.5 + level / 2], method="weibull")
        shift = 0 if unselected is None else np.nan_to_num(logit(unselected[place]) - values.mean())
        rows.append((expit(lower + min(shift, 0)), expit(upper + max(shift, 0)), len(values)))
    limits = pd.DataFrame(rows, plain.index, ["lower", "upper", "replicates"])
    return plain[["car", "cpr"]].join(limits).assign(plain_lower=plain["lower"], plain_upper=plain["upper"])
