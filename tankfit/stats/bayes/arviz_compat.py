"""All use of ArviZ, whose interface differs between 0.23 (Python 3.11) and 1.x."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def _arviz() -> tuple[Any, bool]:
    """The module, and whether it is a 0.x release."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import.
        import arviz
    return arviz, arviz.__version__.startswith("0.")


def smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed importance weights that sum to one, and the shape k of their tail."""
    arviz, old = _arviz()
    log_ratios = log_ratios - log_ratios.max()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # The caller reports a large k.
        if old:
            log_weights, shape = arviz.psislw(log_ratios)
        else:
            from arviz_stats.base import array_stats

            # 1.x takes log-likelihoods, which it negates.
            log_weights, shape = array_stats.psislw(-log_ratios, axis=-1)
    weights = np.exp(log_weights - np.max(log_weights))
    return weights / weights.sum(), float(np.nan_to_num(shape, nan=np.inf, posinf=np.inf))


def from_draws(
    variables: Mapping[str, np.ndarray],
    labels: Mapping[str, Sequence[str]],
    attributes: Mapping[str, str | float],
) -> Any:
    """One chain of posterior draws as ArviZ's container."""
    arviz, old = _arviz()
    posterior = {name: values[None] for name, values in variables.items()}
    naming = {
        "dims": {name: [f"{name}_term"] for name in labels},
        "coords": {f"{name}_term": list(values) for name, values in labels.items()},
    }
    data = (
        arviz.from_dict(posterior=posterior, **naming)
        if old
        else arviz.from_dict({"posterior": posterior}, **naming)
    )
    data.posterior.attrs.update(attributes)
    return data
