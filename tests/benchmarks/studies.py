"""What the seeded studies share."""

import sys
import warnings

import pandas as pd

from tankfit import parallel
from tankfit.cpr.recipe import CprRecipe


def recipe_with(**simulation):
    """The default recipe, with other choices under [simulate]."""
    recipe = CprRecipe.load()
    return recipe.model_copy(update={"simulate": recipe.simulate.overridden(**simulation)})


def _quietly(trial, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return trial(*arguments)


def over_seeds(trial, count, *arguments, jobs=None):
    """The tables of ``trial(seed, *arguments)`` for seeds from 0, one under another."""
    tasks = {seed: (trial, seed, *arguments) for seed in range(count)}
    found = dict(parallel.run(_quietly, tasks, jobs=jobs))
    return pd.concat([found[seed].assign(seed=seed) for seed in tasks], ignore_index=True)


def count_asked(default):
    """The number of extracts: the command line's argument, if there is one."""
    return int(sys.argv[1]) if len(sys.argv) > 1 else default
