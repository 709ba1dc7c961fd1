"""How near a default synthetic extract comes to the counts and means that TWP-17 prints."""

import tankfit
from tests.benchmarks.studies import count_asked, over_seeds


def trial(seed):
    return tankfit.simulate(seed=seed).tables()["resemblance"]


if __name__ == "__main__":
    found = over_seeds(trial, count := count_asked(10))
    means = found.groupby(["component", "item"], sort=False)[["synthetic", "published"]].mean()
    print(f"Means over {count} extracts\n{means.round(2).to_string()}")
