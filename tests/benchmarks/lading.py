"""`validate` and `update` on 7,000-record extracts that do not give TWP-17's lading letters."""

import numpy as np
import pandas as pd

import tankfit
from tankfit.cpr.model.features import with_features
from tankfit.cpr.model.lading_mix import lading_mix
from tests.benchmarks.studies import count_asked, over_seeds

MIXES = ("all A", "TWP-17's", "simulate's")


def extract_of(seed, mix, shell_shift=0.0, records=7000):
    """Outcomes drawn from TWP-17, with a letter for each car that the extract then withholds.

    Each component has a mix of its own, since TWP-17 pools other letters into A in each.
    """
    rng, model = np.random.default_rng([seed, 1]), tankfit.load_model()
    cars = tankfit.simulate(records=records, years=(2012, 2024), seed=seed).extract
    known = cars.drop(columns="gallons_lost").dropna(subset=["train_speed", "cars_derailed"]).copy()
    for name in ("shell", "top", "bottom"):
        own, shares = model.component(name), lading_mix(model, name).shares
        drawn = rng.choice(shares.index, len(known), p=shares)
        letters = dict(zip(MIXES, ["A", drawn, known["lading_group"]], strict=True))[mix]
        logits = _logits(known.assign(lading_group=letters), own) + shell_shift * (name == "shell")
        lost = rng.random(len(known)) < 1 / (1 + np.exp(-logits))
        known[f"{name}_loss"] = (lost & (known["bottom_fittings"].eq(1) | (name != "bottom"))).astype("Int64")
    return known.drop(columns="lading_group")


def _logits(cars, own):
    """NaN for a car that lacks a variable, which no fit will use."""
    numbers = cars.select_dtypes("number").columns
    cars = with_features(cars.astype(dict.fromkeys(numbers, float)))
    usable = cars[own.design.variables].notna().all(axis=1)
    usable &= cars["shell_steel"].isin(own.levels["shell_steel"]) if "shell_steel" in own.levels else True
    logits = np.full(len(cars), np.nan)
    logits[usable] = own.design.matrix(cars[usable]) @ own.params
    return logits


def validation(seed):
    parts = []
    for mix in MIXES:
        for shift in (0.0, 0.6):
            tables = tankfit.validate(extract_of(seed, mix, shift)).tables()
            dependent = tables["independence"]["adjusted_p"].min() < 0.05
            rows = tables["calibration"][["component", "drift"]]
            parts.append(rows.assign(mix=mix, shift=shift, dependent=dependent))
    return pd.concat(parts)


def updating(seed):
    rows = []
    for mix, shift in [*((mix, 0.0) for mix in MIXES), (MIXES[2], 0.6)]:
        model = tankfit.update(extract_of(seed, mix, shift)).model
        car = tankfit.release_probability(car="DOT-111", model=model).tables()["cpr"]
        rows.append(car[["cpr", "lower", "upper", "shell", "top", "bottom"]].assign(mix=mix, shift=shift))
    return pd.concat(rows)


if __name__ == "__main__":
    found = over_seeds(validation, count := count_asked(40))
    rates = found.pivot_table("drift", ["shift", "mix"], "component", sort=False)
    rates["dependent"] = found.groupby(["shift", "mix"])["dependent"].mean()
    print(
        f"Share of {count} extracts in which each test fires\n{rates.map('{:.1%}'.format).to_string()}",
        flush=True,
    )
    cars = over_seeds(updating, count := 3).groupby(["shift", "mix"])
    summary = cars.mean().drop(columns="seed").assign(least=cars["cpr"].min(), most=cars["cpr"].max())
    print(f"The DOT-111 after each of {count} updates; TWP-17 gives 0.274\n{summary.round(3).to_string()}")
