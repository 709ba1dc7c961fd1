"""The size and power of the drift test on counts by accident, and how far `update` moves with them."""

import numpy as np
import pandas as pd

import tankfit
from tankfit.cpr.predict.pileups import PileupScores
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.validate.on_counts import Pooler
from tests.benchmarks.counts_simulator import coefficients, counts, dot_111
from tests.benchmarks.studies import count_asked, over_seeds

#: The true CPR over the model's, the accident's share of the latent variance, and whether the truth is a draw.
CASES = {
    "model true": (1, 0.4, False),
    "model true, independent cars": (1, 0, False),
    "model true, strong clustering": (1, 0.7, False),
    "truth drawn from the model's covariance": (1, 0.4, True),
    "true CPR 0.7 times": (0.7, 0.4, False),
    "true CPR 0.4 times": (0.4, 0.4, False),
}
UPDATED = ("model true", "truth drawn from the model's covariance", "true CPR 0.4 times")
MODEL, RECIPE, PRINTED = tankfit.load_model(), CprRecipe.load(), coefficients()


def _tables(seed, sizes, cases):
    for accidents in sizes:
        for case in cases:
            multiple, latent, drawn = CASES[case]
            rng = np.random.default_rng([seed, accidents])
            truth = coefficients(rng) if drawn else PRINTED
            table = counts(accidents, rng, multiple, latent, truth).query("derailed > 0")
            yield (
                {"case": case, "accidents": accidents},
                table,
                multiple * dot_111(26, np.array(11), 6, truth),
            )


def validation(seed, sizes=(10, 50, 200), cases=tuple(CASES)):
    """The overall test alone, without the groups and the other fleets that `validate` adds."""
    rows = []
    for cell, table, _ in _tables(seed, sizes, cases):
        shares = pd.DataFrame({"DOT-111": 1.0}, table.index)
        whole = Pooler(table, shares, PileupScores(MODEL, table), RECIPE, seed).row(np.ones(len(table), bool))
        ratio = table["true_expected"].sum() / whole["expected"]
        found = {"drift": whole["drift"], "cannot tell": whole["verdict"] == "cannot tell"}
        rows.append(cell | found | {"ratio covered": whole["ratio_lower"] <= ratio <= whole["ratio_upper"]})
    return pd.DataFrame(rows)


def updating(seed, sizes=(200,), cases=UPDATED):
    rows = []
    for cell, table, true_cpr in _tables(seed, sizes, cases):
        car = tankfit.update(table, MODEL, car="DOT-111", recipe=RECIPE).tables()["standard_cars"].iloc[0]
        moved = car["cpr"] / car["prior"]
        found = {"CPR after ÷ before": moved, "moved under 10%": abs(moved - 1) < 0.1}
        rows.append(cell | found | {"CPR covered": car["lower"] <= true_cpr <= car["upper"]})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    for trial, count in ((validation, count_asked(300)), (updating, count_asked(300) // 10)):
        found = over_seeds(trial, count).drop(columns="seed")
        print(f"Means over {count} tables of counts")
        print(found.groupby(["case", "accidents"], sort=False).mean().round(3).to_string(), flush=True)
