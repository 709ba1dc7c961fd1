"""What each row does to a logistic fit, by one-step deletion (Pregibon 1981)."""

import numpy as np
import pandas as pd
from scipy.special import expit, xlogy

from tankfit.stats.logistic.firth import LogitFit

#: A row that alone decides a coefficient has a leverage of 1, and an unbounded influence.
_LEAST_ROOM = 1e-12


def influence(fit: LogitFit) -> pd.DataFrame:
    """SAS's regression diagnostics, a row per record."""
    events, trials, h = fit.data.events, fit.data.trials, fit.leverage
    p = fit.maximum.point.probability.clip(1e-300, 1 - 1e-16)
    expected, others = trials * p, trials - events
    with np.errstate(invalid="ignore"):  # A row with no trials has no residual.
        pearson = (events - expected) / np.sqrt(expected * (1 - p))
        deviance = 2 * (xlogy(events, events / expected) + xlogy(others, others / (trials * (1 - p))))
    room = np.maximum(1 - h, _LEAST_ROOM)
    cbar = pearson**2 * h / room
    return pd.DataFrame(
        {
            "events": events,
            "trials": trials,
            "probability": p,
            "pearson_residual": pearson,
            "deviance_residual": np.sign(pearson) * np.sqrt(np.maximum(deviance, 0)),
            "leverage": h,
            "c": cbar / room,
            "cbar": cbar,
            "difdev": deviance + cbar,
            "difchisq": pearson**2 / room,
        }
    )


def dfbetas(fit: LogitFit, rows: np.ndarray) -> np.ndarray:
    """How far leaving out each of some rows moves each coefficient, in its standard errors."""
    residuals = (fit.data.events - fit.data.trials * fit.maximum.point.probability)[rows]
    steps = residuals / np.maximum(1 - fit.leverage[rows], _LEAST_ROOM)
    return (fit.data.X[rows] @ fit.root @ fit.root.T) * steps[:, None] / fit.bse.to_numpy()


def leave_one_out(fit: LogitFit) -> tuple[np.ndarray, np.ndarray]:
    """Each row's probability with one of its events left out of the fit, and with one of its non-events."""
    p = fit.fitted
    variance = fit.likelihood.leverages(fit.maximum.point.root, np.ones(len(p)))
    reach = variance / np.maximum(1 - p * (1 - p) * variance, _LEAST_ROOM)
    return expit(fit.logits - reach * (1 - p)), expit(fit.logits + reach * p)
