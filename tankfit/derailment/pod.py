"""The point of derailment: the position of the first vehicle derailed, as a share of the train's length."""

import numpy as np
import pandas as pd

from tankfit.stats.counts.positions import FAMILIES, Positions, beta_by_moments

_TENTHS = np.linspace(0, 1, 11)


def fit_pod(trains: pd.DataFrame, replicates: int, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The tables `pod`, `pod_tests`, `pod_ranking` and `pod_fit` for one cause."""
    sample = Positions(trains["position"].to_numpy(), trains["length"].to_numpy())
    betas = {"moments": beta_by_moments(sample.fractions), "interval_mle": sample.beta()}
    estimates = [
        (
            len(trains),
            method,
            *beta.shapes,
            *np.sqrt(np.diag(beta.cov)),
            sample.loglik("beta", np.log(beta.shapes)),
            beta.cov[0, 1],
        )
        for method, beta in betas.items()
    ]
    plain = sample.plain_ks("beta", np.log(betas["moments"].shapes))
    tests = (len(trains), *plain, *sample.bootstrap_ks(betas["interval_mle"], replicates, rng))
    return {
        "pod": pd.DataFrame(
            estimates, columns=["n", "method", "a", "b", "a_se", "b_se", "loglik", "ab_covariance"]
        ),
        "pod_tests": pd.DataFrame([tests], columns=["n", "ks", "ks_p", "discrete_ks", "bootstrap_p"]),
        "pod_ranking": _ranking(sample),
        "pod_fit": _by_tenth(sample, betas["interval_mle"].shapes),
    }


def _ranking(sample: Positions) -> pd.DataFrame:
    rows = []
    for family in FAMILIES:
        parameters = sample.fit(family)
        loglik = sample.loglik(family, parameters)
        rows.append((family, loglik, 2 * len(parameters) - 2 * loglik, *sample.plain_ks(family, parameters)))
    table = pd.DataFrame(rows, columns=["distribution", "loglik", "aic", "ks", "ks_p"])
    table = table.sort_values("aic", kind="stable", ignore_index=True)
    return table.assign(delta_aic=table["aic"] - table["aic"].min(), rank=table.index + 1)


def _by_tenth(sample: Positions, shapes: np.ndarray) -> pd.DataFrame:
    """The observed and fitted share of trains whose k/L lies in each tenth."""
    lengths, trains = np.unique(sample.lengths, return_counts=True)
    reached = np.outer(np.arange(len(_TENTHS)), lengths) // 10 / lengths
    tenth = (10 * sample.positions - 1) // sample.lengths
    return pd.DataFrame(
        {
            "start": _TENTHS[:-1].round(1),
            "end": _TENTHS[1:].round(1),
            "observed": np.bincount(tenth, minlength=10) / len(tenth),
            "fitted": np.diff(FAMILIES["beta"].cdf(reached, np.log(shapes)) @ trains) / len(tenth),
        }
    )
