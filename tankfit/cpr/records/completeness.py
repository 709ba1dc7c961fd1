"""Do incomplete records differ in outcome? A test, and weights that make the complete ones stand for all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tankfit.cpr.records.extract import Extract
from tankfit.errors import p_statement

#: A record's class of outcome: no release in its accident; another car's only; its own; its own in this component.
NONE, OTHER_CAR, THIS_CAR, THIS_COMPONENT = range(4)
#: A class with fewer complete records joins its neighbour, lest a few records get great weights.
_FEWEST = 5
_COLUMNS = ["component", "outcome", "complete", "incomplete", "rate_complete", "rate_incomplete", "z", "p"]


@dataclass(frozen=True, eq=False)
class Weights:
    """The inverse chance that a record of its class is complete. `counts` is how often a bootstrap drew each."""

    classes: np.ndarray
    complete: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, classes: np.ndarray, complete: np.ndarray, counts: np.ndarray | None = None) -> "Weights":
        counts = np.ones(len(classes)) if counts is None else counts
        while len(kinds := np.unique(classes)) > 1:
            if not len(thin := np.flatnonzero(np.bincount(classes, counts * complete)[kinds] < _FEWEST)):
                break
            classes = np.where(classes == kinds[thin[-1]], kinds[abs(thin[-1] - 1)], classes)
        return cls(classes, complete, counts)

    @property
    def values(self) -> np.ndarray:
        """0 for an incomplete record. They sum to the number of complete ones, so a penalty keeps its size."""
        kept = self.counts * self.complete
        weights = (
            kept
            * (np.bincount(self.classes, self.counts) / np.maximum(np.bincount(self.classes, kept), 1))[
                self.classes
            ]
        )
        return weights * kept.sum() / max(weights.sum(), 1)

    def shares(self) -> np.ndarray:
        """A row per record and a column per class: the share of a class's total score that the record shifts.

        The weights are estimated, so a record counts towards its class whether or not it is complete.
        """
        members = self.classes[:, None] == np.arange(THIS_COMPONENT + 1)
        kept = members & self.complete[:, None]
        return members / np.maximum(members.sum(axis=0), 1) - kept / np.maximum(kept.sum(axis=0), 1)


def completeness_of(extract: Extract, rows: Mapping[str, pd.Index]) -> pd.DataFrame:
    """The rates of release in the `rows` that each component could use, and in its other records.

    The test allows for clustering, and `adjusted_p` is Bonferroni's over the table.
    """
    classes, accidents, found = extract.outcome_classes.to_numpy(), extract.accidents, []
    for name, used in rows.items():
        places = extract.complete_places(name)
        complete = np.isin(places, extract.records.index.get_indexer(used))
        if complete.all() or not complete.any():
            continue
        outcomes = {"car": THIS_CAR} | ({"accident": OTHER_CAR} if "accident_id" in extract.records else {})
        for outcome, least in outcomes.items():
            released = classes[places] >= least
            z = _contrast(~complete, released, accidents[places], shared=outcome == "accident")
            counts = int(complete.sum()), int((~complete).sum())
            rates = released[complete].mean(), released[~complete].mean()
            found.append((name, outcome, *counts, *rates, z, 2 * ndtr(-abs(z))))
    table = pd.DataFrame(found, columns=_COLUMNS)
    return table.assign(adjusted_p=np.minimum(1, table["p"] * len(table)))


def _contrast(group: np.ndarray, released: np.ndarray, accidents: np.ndarray, shared: bool) -> float:
    """A score test's z. Its variance is the clusters' own, or that under no difference if it is greater."""
    centred, rate = group - group.mean(), released.mean()
    sums = np.bincount(accidents, centred * (released - rate))
    units = np.bincount(accidents, centred) if shared else centred
    variance = max(sums @ sums, units @ units * rate * (1 - rate))
    return float(sums.sum() / np.sqrt(variance)) if variance > 0 else 0.0


def patchy_finding(table: pd.DataFrame, significance: float) -> str:
    """What the table shows, if it is beyond chance; else ""."""
    if not len(clear := table[table["adjusted_p"] < significance]):
        return ""
    worst = clear.loc[clear["p"].idxmin()]
    what = "released" if worst["outcome"] == "car" else "were in an accident with a release"
    return (
        f"Incomplete records differ in outcome: {worst['rate_incomplete']:.0%} of them {what}, against "
        f"{worst['rate_complete']:.0%} of the complete ones ({worst['component']} model, "
        f"{p_statement(worst['adjusted_p'])})."
    )


def patchy_warning(table: pd.DataFrame, significance: float, consequence: str) -> list[str]:
    """The finding, for work that leaves incomplete records out. `consequence` has a place for "high" or "low"."""
    if not (finding := patchy_finding(table, significance)):
        return []
    return [f"{finding} {consequence.format('high' if table.at[table['p'].idxmin(), 'z'] < 0 else 'low')}"]
