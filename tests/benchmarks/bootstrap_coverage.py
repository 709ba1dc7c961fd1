"""How often the bootstrap's and the plain 95% CPR intervals cover the truth, when an accident's cars share luck."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

import tankfit
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.scores import Scores, any_release
from tests.benchmarks.studies import count_asked, over_seeds, recipe_with

#: The SD of the logit shift that an accident's cars, and their components, share.
EFFECT = 1.0
REPLICATES = 100


def true_cprs():
    """Table 2's cars, averaged over the accident effect."""
    nodes, weights = hermegauss(41)
    logits = Scores(tankfit.load_model(), standard_cars()).logits.values()
    return (
        weights @ any_release(expit(logit + EFFECT * nodes[:, None]) for logit, _ in logits) / weights.sum()
    )


def trial(seed):
    extract = tankfit.simulate(recipe=recipe_with(accident_effect=EFFECT), seed=seed).extract
    tables = tankfit.refit(
        extract, terms="selected", repeats=0, bootstrap=REPLICATES, seed=seed, jobs=1
    ).tables()
    cars, truth = tables["bootstrap_cars"], true_cprs()
    return cars[["car"]].assign(
        bootstrap=(cars["lower"] <= truth) & (truth <= cars["upper"]),
        plain=(cars["plain_lower"] <= truth) & (truth <= cars["plain_upper"]),
        failed=tables["bootstrap"]["failed"].iloc[0],
    )


if __name__ == "__main__":
    found = over_seeds(trial, count := count_asked(40))
    print(found.groupby("car", sort=False)[["bootstrap", "plain"]].mean().round(2).to_string())
    by_extract = found.groupby("seed").mean(numeric_only=True)
    for name in ("bootstrap", "plain"):
        print(f"{name}: {found[name].mean():.1%} (SE {by_extract[name].std() / np.sqrt(count):.1%})")
    print(f"{count} extracts, {REPLICATES} replicates each, {by_extract['failed'].sum():.0f} failed")
