"""The chain from a train to its releases, on FRA's unit trains, given only each one's speed and consist.

Give FRA's files. The refitted derailment model is fitted to those of 2002 to 2011. Every hazmat car is taken as a
DOT-111, placed at random. A train is in FRA's sample only if a hazmat car derailed, so the predictions assume that.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.accident_counts import read_counts
from tankfit.derailment.fra import derailed_columns
from tankfit.derailment.recipe import DerailmentRecipe, Interval

RECIPE = DerailmentRecipe.load().model_copy(update={"interval": Interval(level=0.95, draws=100)})
MANY = {"derailed": 30, "released": 10}


def predicted(train, **choices):
    """The distributions of tank cars derailed and released, given that at least one derailed."""
    vehicles = int(train[[name.removeprefix("derailed_") for name in derailed_columns()]].sum())
    freight = train["loaded_freight_cars"] + train["empty_freight_cars"]
    tables = tankfit.train_releases(
        speed=train["train_speed"],
        length=vehicles,
        locomotives=int(vehicles - freight),
        cars={"DOT-111": int(min(train["hazmat_cars"], freight))},
        scenarios=False,
        recipe=RECIPE,
        **choices,
    ).tables()
    derailed, released = (tables[name]["probability"].to_numpy() for name in ("derailed", "distribution"))
    none = np.eye(len(derailed))[0] * derailed[0]
    return {
        "derailed": (derailed - none) / (1 - derailed[0]),
        "released": (released - none) / (1 - derailed[0]),
    }


def judged(observed, distributions, many):
    """The total and its two-sided p, and how many trains lie in each part of their own distribution."""
    rows = []
    for count, chances in zip(observed.astype(int), distributions, strict=True):
        number = np.arange(len(chances))
        mean, middle = chances @ number, chances[:count].sum() + chances[count : count + 1].sum() / 2
        rows.append((mean, chances @ (number - mean) ** 2, middle, chances[0], chances[many:].sum()))
    mean, variance, middle, none, large = np.array(rows).T
    return {
        "total": f"{observed.sum():.0f} / {mean.sum():.0f}",
        "p": f"{2 * norm.sf(abs(observed.sum() - mean.sum()) / np.sqrt(variance.sum())):.3f}",
        "by quarter": np.histogram(middle, np.linspace(0, 1, 5))[0].tolist(),
        "outside 90%": f"{np.sum(middle < 0.05)} below, {np.sum(middle > 0.95)} above",
        "none": f"{np.sum(observed == 0)} / {none.sum():.1f}",
        "many": f"{np.sum(observed >= many)} / {large.sum():.1f}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    trains = read_counts(sys.argv[1:], CprRecipe.load(), from_fra=True).accidents
    fit = tankfit.fit_derailments(sys.argv[1:], years=(2002, 2011), recipe=RECIPE.changed(replicates=19))
    models = {
        "published": {},
        "refitted, broken rails": {"derailments": fit},
        "refitted, all causes": {"derailments": fit, "cause": "all"},
        "the same, with dependence": {"derailments": fit, "cause": "all", "dependence": "fitted"},
    }
    print(
        f"{len(trains)} trains, {np.sum(trains['year'] <= 2011)} up to 2011. Observed / predicted; many: {MANY}"
    )
    rows = {}
    for name, choices in models.items():
        each = [predicted(train, **choices) for _, train in trains.iterrows()]
        for count, many in MANY.items():
            rows[count, name] = judged(trains[count].to_numpy(), [one[count] for one in each], many)
    print(pd.DataFrame(rows).T.sort_index(level=0, sort_remaining=False).to_string())
