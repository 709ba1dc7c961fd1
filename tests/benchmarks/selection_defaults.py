"""The study behind the default γ and criterion: synthetic extracts, with noise variables among the candidates.

For each setting it reports the held-out deviance over that of a fit with the true terms, and the share of
the noise kept. Cross-validation is run once a fit, not six times, to keep the study to some minutes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import tankfit
from tankfit.cpr.model import terms
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.inclusion import load_extract
from tankfit.cpr.refit.candidates import candidate_design
from tankfit.cpr.refit.component_data import pool_of
from tankfit.regression.design import Column
from tests.benchmarks.studies import count_asked, over_seeds

NOISE = [f"noise{number}" for number in range(12)]
GAMMAS = (3, 8, 15, 30)


def with_noise(pool, rng):
    """Normal and 0/1 noise: half in two groups of its own, and half among the real groups."""
    values = rng.normal(size=(len(pool.X), len(NOISE)))
    values[:, 1::2] = values[:, 1::2] > 0.5
    groups = ["noise a"] * 3 + ["noise b"] * 3 + list(dict.fromkeys(pool.group_of.values()))[:6]
    columns = (*pool.design.columns, *(Column(name, name, ((name, None),)) for name in NOISE))
    group_of = dict(pool.group_of) | dict(zip(NOISE, groups, strict=True))
    return replace(
        pool, design=replace(pool.design, columns=columns), X=np.c_[pool.X, values], group_of=group_of
    )


def trial(seed, gammas, criteria):
    recipe, rng, rows = CprRecipe.load(), np.random.default_rng(seed), []
    train, test = (
        load_extract(tankfit.simulate(records=size, seed=2 * seed + part).extract, recipe)
        for part, size in enumerate((7540, 40_000))
    )
    for name, truth in tankfit.load_model().components.items():
        records = train.complete(name, [])
        design, group_of, _ = candidate_design(train, name, records, recipe.selection)
        held = test.complete(name, design.variables)
        held = held[held["lading_group"].isin(design.levels["lading_group"])]
        pool, later = (with_noise(pool_of(name, part, design, group_of), rng) for part in (records, held))
        true_design = terms.design(truth.terms, truth.levels)
        best = deviance(pool_of(name, records, true_design).fit(recipe.fit), pool_of(name, held, true_design))
        for gamma in gammas:
            for criterion in criteria:
                choices = recipe.selection.overridden(
                    gamma=gamma, criterion=criterion, repeats=int(criterion == "cv")
                )
                found = pool.fit(recipe.fit, pool.select(choices, seed)[1])
                noise = len(set(NOISE) & set(found.logit.data.names)) / len(NOISE)
                rows.append((name, gamma, criterion, 100 * (deviance(found, later) / best - 1), 100 * noise))
    return pd.DataFrame(
        rows, columns=["component", "gamma", "criterion", "excess deviance %", "noise kept %"]
    )


def deviance(found, later):
    logits = later.X[:, found.places] @ found.logit.coefficients
    return 2 * np.sum(np.logaddexp(0, logits) - later.outcomes * logits)


if __name__ == "__main__":
    found = over_seeds(trial, seeds := count_asked(20), GAMMAS, ("bic", "aic", "gcv", "cv")).drop(
        columns="seed"
    )
    print(f"Means over {seeds} extracts")
    by_component = found.pivot_table("excess deviance %", ["criterion", "gamma"], "component")
    print(
        found.groupby(["criterion", "gamma"]).mean(numeric_only=True).join(by_component).round(2).to_string()
    )
