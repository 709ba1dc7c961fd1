"""Invented counts by accident, from TWP-17's printed coefficients. It uses none of tankfit's code."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

PRINTED = Path(__file__).parents[2] / "tankfit" / "published" / "twp17"
DOT_111 = {"Intercept": 1, "shell_thickness": 0.4375, "head_thickness": 0.4375, "inside_diameter": 119}
DOT_111 |= {"shell_steel[A516]": 1, "derailment": 1}


def coefficients(rng=None):
    """Each component's: as printed, or a draw from their printed covariance."""
    found = {}
    for name, own in pd.read_csv(PRINTED / "coefficients.csv", comment="#").groupby("component"):
        found[name] = values = own.set_index("term")["estimate"]
        if rng is not None:
            matrix = pd.read_csv(PRINTED / f"correlation_{name}.csv", comment="#", index_col="term")
            root = np.linalg.cholesky(matrix.loc[values.index, values.index])
            found[name] = values + own["se"].to_numpy() * (root @ rng.standard_normal(len(values)))
    return found


def dot_111(speed, size, place, truth):
    values = DOT_111 | {"train_speed": speed, "cars_derailed": size}
    values["impact_speed"] = speed * (size - place + 2) / (size + 1)
    values["impact_opportunity"] = np.where(
        size == 1, 1, np.minimum(8, 1 + np.minimum(place, size - place + 1))
    )
    intact = 1.0
    for own in truth.values():
        logit = 0.0
        for term, coefficient in own.items():
            for factor in term.split(":"):
                name, _, power = factor.partition("^")
                coefficient = coefficient * values.get(name, 0) ** int(power or 1)
            logit = logit + coefficient
        intact = intact * expit(-logit)
    return 1 - intact


def counts(accidents, rng, multiple=1.0, latent=0.4, truth=None):
    """Unit trains of DOT-111s whose true CPR is `multiple` times the model's.

    A car releases when a normal variable falls below its threshold, and an accident's cars share the part `latent`
    of that variable's variance. So the clustering is not beta-binomial, as the test assumes.
    """
    speed = np.clip(rng.gamma(2.2, 10, accidents).round(), 3, 50)
    size = np.minimum(1 + rng.negative_binomial(4, 4 / (6 + 0.45 * speed)), 40)
    accident = np.arange(accidents).repeat(size)
    place = np.concatenate([np.arange(1, n + 1) for n in size])
    chance = multiple * dot_111(speed[accident], size[accident], place, truth or coefficients())
    shared, own = rng.standard_normal(accidents)[accident], rng.standard_normal(len(place))
    lost = ndtr(np.sqrt(latent) * shared + np.sqrt(1 - latent) * own) < chance
    tank = rng.random(len(place)) < 0.95
    table = pd.DataFrame(
        {
            "synthetic": "yes",
            "accident_date": np.datetime64("2012-01-01") + np.sort(rng.integers(0, 4700, accidents)),
            "train_speed": speed.astype(int),
            "cars_derailed": size,
            "derailed": np.bincount(accident, tank).astype(int),
            "released": np.bincount(accident, tank & lost).astype(int),
        }
    )
    return table.assign(true_expected=np.bincount(accident, tank * np.minimum(chance, 1)))
