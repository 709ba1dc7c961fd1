"""Whether a path that ends early chooses the terms that the whole path would. The argument counts extracts."""

import numpy as np
import pandas as pd

import tankfit
from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.inclusion import load_extract
from tankfit.cpr.refit.component_fit import build_terms
from tests.benchmarks.studies import count_asked, over_seeds

RESAMPLES = 6


def trial(seed):
    rng, records, recipe, rows = np.random.default_rng(seed), (2000, 7540)[seed % 2], CprRecipe.load(), []
    extract = load_extract(tankfit.simulate(records=records, seed=seed).extract, recipe)
    for terms in ("selected", "extended"):
        choices = recipe.selection.overridden(terms=terms, repeats=0)
        for name in COMPONENTS:
            study = recipe.model_copy(update={"selection": choices})
            pool = build_terms(extract, name, tankfit.load_model().component(name), study).pool
            for _ in range(RESAMPLES):
                weights = rng.poisson(1, pool.accidents.max() + 1)[pool.accidents].astype(float)
                # `Pool.select` ends its trial of the often unknown candidates early in any case.
                offered = np.flatnonzero(~pool.gappy | (rng.random() < 0.5)).tolist()
                whole = pool._select(offered, choices, 0, weights)
                for criterion in ("aic", "bic", "gcv"):
                    early = pool._select(
                        offered, choices.overridden(criterion=criterion), 0, weights, choice_only=True
                    )
                    share = len(early.path.lambdas) / len(whole.path.lambdas)
                    rows.append((criterion, early.effects(criterion) == whole.effects(criterion), share))
    return pd.DataFrame(rows, columns=["criterion", "same", "share"])


if __name__ == "__main__":
    found = over_seeds(trial, count_asked(10), jobs=1).groupby("criterion")
    print(found.agg(paths=("same", "size"), same=("same", "sum"), share_of_path=("share", "mean")))
