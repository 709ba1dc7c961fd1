"""The standard cars under a refit, and under the model that it is compared with, for the same lading."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from tankfit.cpr.model.car_model import CprModel, published_lading_groups
from tankfit.cpr.model.lading_mix import lading_mix
from tankfit.cpr.model.standard_cars import standard_cars
from tankfit.cpr.predict.conditions import lading_label
from tankfit.cpr.predict.scores import Scores, logit_limits
from tankfit.cpr.predict.table_2 import beside, described, scorable, standard_cprs
from tankfit.errors import InputError, listing, suggestion

_THEIRS = ["published", "published_lower", "published_upper"]
OWN_MIX = "the mix of ladings in its own records"


def standard_tables(
    model: CprModel, reference: CprModel, lettered: bool, lading: str, level: float, significance: float
) -> dict[str, pd.DataFrame]:
    """`changes` is like for like. So is `standard_cars`, unless it is for a `lading` that the reference lacks.

    If the extract is not `lettered`, its CPRs are for its own mix of ladings, so TWP-17's are averaged over theirs.
    """
    table = beside(standard_cprs(model, level), reference, "published", level)
    table["published_lading"] = lading_label(reference)
    alone = table[_THEIRS].copy()
    if not lettered and _has_letters(reference):
        table[_THEIRS] = _over_own_mix(reference, level)
        table = table.assign(published_lading=OWN_MIX, published_group_a=alone["published"])
    changes = _changes(table, alone, level, significance)
    if not lading:
        return {"standard_cars": table, "changes": changes}
    table = standard_cprs(model, level, lading=lading)
    theirs = standard_cprs(reference, level, lading=lading)[["cpr", "lower", "upper"]]
    for column, values in zip(_THEIRS, theirs.to_numpy().T, strict=True):
        table.insert(table.columns.get_loc("cpr"), column, values if lettered else np.nan)
    return {
        "standard_cars": table.assign(published_lading=table["lading"] if lettered else ""),
        "changes": changes,
    }


def check_lading(model: CprModel, lading: str) -> None:
    levels = model.lading_levels
    known = [group for group in (levels[0] if levels else []) if all(group in own for own in levels)]
    if lading and lading not in known:
        remedy = (
            f"{suggestion(lading, known)} Use {listing(known, 25)}." if known else " It has no lading terms."
        )
        raise InputError(f"The lading is {lading}, which the refit has no group for.{remedy}")


def _has_letters(model: CprModel) -> bool:
    levels = model.lading_levels
    return not model.lading_shares and any(set(published_lading_groups()) <= set(own) for own in levels)


def _over_own_mix(model: CprModel, level: float) -> np.ndarray:
    """Each component's mix is known apart from the others', so each is averaged alone."""
    cars = described(model, standard_cars())
    found, known = np.full((len(cars), 3), np.nan), scorable(model, cars).to_numpy()
    try:
        logits = {name: values.clip(-40) for name, (values, _) in Scores(model, cars[known]).logits.items()}
    except InputError:
        return found
    factors = {
        name: lading_mix(model, name).averaged(logits[name]) / expit(logits[name])
        for name in model.components
    }
    scores = Scores(model, cars[known], factors=factors)
    found[known] = np.c_[scores.cpr, *logit_limits(scores.cpr, scores.error(), scores.reach(level))]
    return found


def _changes(table: pd.DataFrame, alone: pd.DataFrame, level: float, significance: float) -> pd.DataFrame:
    """Each car's ratio to the reference, taking the two models' records as separate.

    `changed` allows for the number of cars (Bonferroni). Where the mix of ladings is not known to be the
    reference's, a CPR has changed only if it lies beyond both that mix and the reference group `alone`.
    """
    reach = ndtri(0.5 + level / 2)

    def logs(columns: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        value, lower, upper = np.log(columns.to_numpy(float)).T
        return value, (upper - lower) / (2 * reach)

    ours, our_se = logs(table[["cpr", "lower", "upper"]])
    ratio, other = (
        np.array([ours - value, np.hypot(our_se, se)]) for value, se in map(logs, (table[_THEIRS], alone))
    )
    z, other_z = ratio[0] / ratio[1], other[0] / other[1]
    p = 2 * ndtr(-np.minimum(np.abs(z), np.abs(other_z)) * (z * other_z > 0))
    limits = np.exp(ratio[0] + np.outer([0, -reach, reach], ratio[1]))
    return table[["car", "published", "cpr", "lading", "published_lading"]].assign(
        **dict(zip(("ratio", "ratio_lower", "ratio_upper"), limits, strict=True)),
        p=p,
        changed=p * np.isfinite(p).sum() < significance,
    )
