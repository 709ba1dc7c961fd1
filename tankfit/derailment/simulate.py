"""Synthetic FRA-style reports from the published models, for the demonstration and for tests."""

import numpy as np
import pandas as pd

from tankfit import limits, published
from tankfit.arguments import checked
from tankfit.data.tables.schema import load_schema
from tankfit.derailment.fra import derailed_columns
from tankfit.derailment.recipe import ALL_CAUSES, DerailmentRecipe
from tankfit.derailment.severity import severity_matrix
from tankfit.errors import InputError

_OTHER_CAUSE = "M599"  # FRA's code for other miscellaneous causes.


@checked
def simulate_reports(trains: int = 1500, seed: int = 0) -> pd.DataFrame:
    """Invented main-line freight derailments under FRA's legacy headings, marked as synthetic.

    Causes and positions follow Liu, Saat and Barkan's Table 1, every cause's severity their Table A1, and
    releases Liu and Hong's Table 3. Lengths, speeds and hazmat shares are made up. The railroad is SYN, so
    fit them with ``railroads="all"``.

    >>> simulate_reports(3)[["RAILROAD", "synthetic"]].iloc[0].tolist()
    ['SYN', 'yes']
    """
    if not 1 <= trains <= limits.ROWS:
        raise InputError(f"trains is {trains}. Give 1 to {limits.ROWS:,}.")
    rng = np.random.default_rng(seed)
    pod = published.table("liu2014/pod").set_index("cause")
    # Trains in no named group take the beta of all causes.
    sizes = pod["n"].where(pod.index != ALL_CAUSES, 2 * pod.loc[ALL_CAUSES, "n"] - pod["n"].sum())
    group = rng.choice(len(pod), trains, p=sizes / sizes.sum())
    causes = DerailmentRecipe.load().causes
    codes = np.array([causes[name].codes[0] if name in causes else _OTHER_CAUSE for name in pod.index])
    locomotives, freight = rng.integers(2, 5, trains), rng.integers(20, 131, trains)
    length, speed, loaded = locomotives + freight, rng.integers(5, 61, trains), rng.random(trains) < 0.7
    position = np.maximum(1, np.ceil(length * rng.beta(*pod[["a", "b"]].to_numpy()[group].T))).astype(int)
    residual = length - position + 1
    logit = (
        severity_matrix(speed, residual, loaded) @ published.table("liu2014/severity")["estimate"].to_numpy()
    )
    log_q = -np.logaddexp(0, logit)
    derailed = 1 + (np.log1p(rng.random(trains) * np.expm1(residual * log_q)) / log_q).astype(int)
    engines_derailed = np.clip(locomotives - position + 1, 0, derailed)
    damaged = rng.binomial(derailed - engines_derailed, rng.choice([0, 0.25], trains, p=[0.7, 0.3]))
    p, alpha = published.table("liu_hong/table3").iloc[-1][["p", "alpha"]]
    columns = {
        "reporting_railroad_code": "SYN",
        "accident_number": [f"SYN-{seed}-{number}" for number in range(1, trains + 1)],
        "accident_month": rng.integers(1, 13, trains),
        "joint_cd": "1",
        "accident_type_code": "01",
        "equipment_type_code": "1",
        "track_type_code": "1",
        "primary_accident_cause_code": codes[group],
        "train_speed": speed,
        "first_car_position": position,
        "first_car_loaded": np.where(loaded, "Y", "N"),
        "hazmat_cars_damaged": damaged,
        "hazmat_released_cars": rng.binomial(damaged, rng.beta(p / alpha, (1 - p) / alpha, trains)),
        **{each: 0 for name in derailed_columns() for each in (name.removeprefix("derailed_"), name)},
        "head_end_locomotives": locomotives,
        "loaded_freight_cars": freight,
        "derailed_head_end_locomotives": engines_derailed,
        "derailed_loaded_freight_cars": derailed - engines_derailed,
    }
    fields = load_schema("fra").by_name
    legacy = {fields[name].aliases[0]: values for name, values in columns.items()}
    return pd.DataFrame({"synthetic": "yes", "YEAR4": rng.integers(2002, 2012, trains), **legacy})
