"""How often a refit's 95% limits cover the coefficients that its synthetic extract was drawn from."""

import tankfit
from tests.benchmarks.studies import count_asked, over_seeds


def trial(seed):
    table = (
        tankfit.refit(tankfit.simulate(seed=seed).extract, terms="published").tables()["comparison"].dropna()
    )
    return table[["component"]].assign(covered=table["published"].between(table["lower"], table["upper"]))


if __name__ == "__main__":
    found = over_seeds(trial, count := count_asked(200))
    print(found.groupby("component", sort=False)["covered"].mean().map("{:.1%}".format).to_string())
    print(f"Overall {found['covered'].mean():.1%} of {len(found):,} limits, over {count} extracts")
