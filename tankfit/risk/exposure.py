"""Who a release reaches: the scenarios of spill size and time of day, and the F–N curve."""

import numpy as np
import pandas as pd

from tankfit.risk.recipe import Exposure

#: An F–N curve with more steps than this is given, still exactly, at this many of them or fewer.
MOST_STEPS = 1000


def scenarios(exposure: Exposure) -> pd.DataFrame:
    """Each spill size and time of day, with its probability given a release and its area in square miles."""
    areas = exposure.areas.model_dump()
    return pd.DataFrame(
        {"spill": spill, "time": time, "probability": spill_share * time_share, "area": areas[spill][time]}
        for spill, spill_share in exposure.spill_shares
        for time, time_share in exposure.time_shares
    )


def by_class(segments: pd.DataFrame, releases: np.ndarray, cases: pd.DataFrame) -> pd.DataFrame:
    """Each scenario in each population class: the people that one release affects, and how often a year.

    A class's density is the mean over its releases, so the rows add up to the whole route's risk.
    """
    groups = segments.assign(releases=releases, weighted=releases * segments["density"]).groupby(
        "population_class", observed=True
    )
    sums = groups[["miles", "releases", "weighted"]].sum()
    density = (sums["weighted"] / sums["releases"]).fillna(groups["density"].mean()).round(9)
    rows = (
        sums.assign(density=density).reset_index().astype({"population_class": str}).merge(cases, how="cross")
    )
    people, frequency = rows["density"] * rows["area"], rows["releases"] * rows["probability"]
    return rows[["population_class", "miles", "density", "spill", "time", "area"]].assign(
        people=people, frequency=frequency, people_affected=people * frequency
    )


def exceedance(
    density: np.ndarray, derailments: np.ndarray, group: np.ndarray, cases: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The steps N of the F–N curve, and the derailments a year at which a release would affect N or more.

    The derailments have a row per `group` of segments, so that a CPR for each group times them is F.

    >>> cases = pd.DataFrame({"probability": [0.5, 0.5], "area": [1.0, 2.0]})
    >>> exceedance(np.array([10.0, 20.0]), np.array([4.0, 2.0]), np.array([0, 0]), cases)
    (array([10., 20., 40.]), array([[6., 4., 1.]]))
    """
    people = np.outer(density, cases["area"]).round(9)
    rates = np.outer(derailments, cases["probability"])
    counts = (people > 0) & (rates > 0)
    steps = np.unique(people[counts])
    if len(steps) > MOST_STEPS:
        wanted = np.searchsorted(steps, np.geomspace(steps[0], steps[-1], MOST_STEPS))
        steps = steps[np.unique(np.minimum(wanted, len(steps) - 1))]
    groups = int(group.max()) + 1
    cell = (group[:, None] * len(steps) + np.searchsorted(steps, people, side="right") - 1)[counts]
    at_step = np.bincount(cell, rates[counts], groups * len(steps)).reshape(groups, len(steps))
    return steps, at_step[:, ::-1].cumsum(axis=1)[:, ::-1]
