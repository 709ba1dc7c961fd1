"""The size and power of the drift test on counts by accident, and how far `update` moves with them."""

import numpy as np
import pandas as pd

import tankfit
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


def trial(seed, sizes=(10, 50, 200), cases=tuple(CASES)):
    rows = []
    for accidents in sizes:
        for case in cases:
            multiple, latent, drawn = CASES[case]
            rng = np.random.default_rng([seed, accidents])
            truth = coefficients(rng if drawn else None)
            table = counts(accidents, rng, multiple, latent, truth)
            # An update's tables hold the prior's validation too.
            tables = tankfit.update(table, car="DOT-111").tables()
            whole, level, car = (
                tables[name].iloc[0] for name in ("accident_calibration", "level", "standard_cars")
            )
            ratio = table["true_expected"].sum() / whole["expected"]
            true_cpr = multiple * dot_111(26, np.array(11), 6, truth)
            rows.append(
                {
                    "case": case,
                    "accidents": accidents,
                    "drift": whole["drift"],
                    "cannot tell": whole["verdict"] == "cannot tell",
                    "ratio covered": whole["ratio_lower"] <= ratio <= whole["ratio_upper"],
                    "CPR after ÷ before": car["cpr"] / car["prior"],
                    "moved under 10%": abs(car["cpr"] / car["prior"] - 1) < 0.1,
                    "level covered": level["ratio_lower"] <= ratio <= level["ratio_upper"],
                    "CPR covered": car["lower"] <= true_cpr <= car["upper"],
                }
            )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    found = over_seeds(trial, count := count_asked(200)).drop(columns="seed")
    print(f"Means over {count} tables of counts")
    print(found.groupby(["case", "accidents"], sort=False).mean().round(3).to_string())
