"""How often `validate` finds drift in 7,000-record extracts: when there is none, and when the shell has moved."""

import pandas as pd

import tankfit
from tests.benchmarks.studies import count_asked, over_seeds, recipe_with

CASES = {"published model": {}, "shell logit + 0.6": {"logit_shift": {"shell": 0.6}}}


def trial(seed):
    parts = []
    for case, choices in CASES.items():
        extract = tankfit.simulate(
            records=7000, years=(2012, 2024), recipe=recipe_with(**choices), seed=seed
        ).extract
        tables = tankfit.validate(extract).tables()
        dependent = tables["independence"]["adjusted_p"].min() < 0.05
        parts.append(tables["calibration"][["component", "drift"]].assign(case=case, dependent=dependent))
    return pd.concat(parts)


if __name__ == "__main__":
    found = over_seeds(trial, count := count_asked(200))
    rates = found.pivot_table("drift", "case", "component", sort=False)
    rates["any"] = found.groupby(["case", "seed"])["drift"].any().groupby("case").mean()
    print(f"Share of {count} extracts in which drift fires\n{rates.map('{:.1%}'.format).to_string()}")
    print(
        f"False alarms of the independence check: {found.groupby('case')['dependent'].mean()['published model']:.1%}"
    )
