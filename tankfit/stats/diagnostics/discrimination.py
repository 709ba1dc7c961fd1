"""How well probabilities tell events from non-events. All of it comes from one sort, not from pairs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

#: Equal rows can get probabilities that differ in the last bits, which must still count as ties.
_TIE = 1e-12
_ROC_POINTS = 400


@dataclass(frozen=True)
class Blocks:
    """Records gathered by probability, in rising order: a block for each distinct value."""

    probability: np.ndarray
    events: np.ndarray
    trials: np.ndarray


def ranked(probability: np.ndarray, events: np.ndarray, trials: np.ndarray) -> Blocks:
    used = np.flatnonzero(trials > 0)
    order = used[np.argsort(probability[used])]
    rising = probability[order]
    starts = np.flatnonzero(np.diff(rising, prepend=-1) > _TIE * rising)
    return Blocks(rising[starts], *(np.add.reduceat(counts[order], starts) for counts in (events, trials)))


def association(blocks: Blocks, level: float = 0.95) -> dict[str, float]:
    """SAS's association statistics, with DeLong's interval for c on the logit scale.

    >>> pair = association(ranked(np.array([0.1, 0.4, 0.4]), np.array([0, 0, 1]), np.ones(3)))
    >>> pair["c"], pair["percent_tied"]
    (0.75, 50.0)
    """
    events, others = blocks.events, blocks.trials - blocks.events
    positive, negative = np.float64(events.sum()), np.float64(others.sum())
    below, above = np.cumsum(others) - others, positive - np.cumsum(events)
    pairs, concordant, tied = positive * negative, events @ below, events @ others
    discordant, total = pairs - concordant - tied, positive + negative
    with np.errstate(all="ignore"):  # With one kind of outcome there are no pairs, and all is NaN.
        c = (concordant + tied / 2) / pairs
        variance = events @ ((below + others / 2) / negative - c) ** 2 / (positive * (positive - 1))
        variance += others @ ((above + events / 2) / positive - c) ** 2 / (negative * (negative - 1))
        reach = ndtri(0.5 + level / 2) * np.sqrt(variance) / (c * (1 - c))
        found = {
            "c": c,
            "c_lower": expit(logit(c) - reach),
            "c_upper": expit(logit(c) + reach),
            "somers_d": (concordant - discordant) / pairs,
            "gamma": (concordant - discordant) / (concordant + discordant),
            "tau_a": (concordant - discordant) / (total * (total - 1) / 2),
            "percent_concordant": 100 * concordant / pairs,
            "percent_discordant": 100 * discordant / pairs,
            "percent_tied": 100 * tied / pairs,
            "pairs": pairs,
        }
    return {name: float(value) for name, value in found.items()}


def roc(blocks: Blocks) -> pd.DataFrame:
    """The ROC curve, thinned to points evenly spaced along it."""
    hits, alarms = (
        np.r_[0, np.cumsum(counts[::-1])] / counts.sum()
        for counts in (blocks.events, blocks.trials - blocks.events)
    )
    kept = np.unique(np.searchsorted(hits + alarms, np.linspace(0, 2, _ROC_POINTS)).clip(max=len(hits) - 1))
    cuts = np.r_[1, blocks.probability[::-1]]
    return pd.DataFrame({"cut": cuts[kept], "sensitivity": hits[kept], "one_minus_specificity": alarms[kept]})


def classification(
    if_event: np.ndarray, if_not: np.ndarray, events: np.ndarray, trials: np.ndarray
) -> pd.DataFrame:
    """SAS's classification table, at cuts 0.02 apart, until no event is predicted.

    A row's events are judged by `if_event` and its non-events by `if_not`: its probability when one
    such trial is left out of the fit. An event is predicted at or above the cut.
    """
    cuts = np.arange(51) / 50

    def at_or_above(probability: np.ndarray, counts: np.ndarray) -> np.ndarray:
        places = np.searchsorted(cuts, probability, side="right") - 1
        return np.cumsum(np.bincount(places, counts, len(cuts))[::-1])[::-1].round().astype(int)

    hits, alarms = at_or_above(if_event, events), at_or_above(if_not, trials - events)
    table = classification_rates(hits, alarms[0] - alarms, alarms, hits[0] - hits)
    table.insert(0, "cut", cuts)
    return table[: np.count_nonzero(hits + alarms) + 1]


def classification_rates(
    correct_events: np.ndarray,
    correct_non_events: np.ndarray,
    incorrect_events: np.ndarray,
    incorrect_non_events: np.ndarray,
) -> pd.DataFrame:
    """The four counts, named by what was predicted as in SAS, with their percentages."""
    table = pd.DataFrame(
        {
            "correct_events": correct_events,
            "correct_non_events": correct_non_events,
            "incorrect_events": incorrect_events,
            "incorrect_non_events": incorrect_non_events,
        }
    )
    hits, passes, alarms, misses = (column for _, column in table.items())
    return table.assign(
        percent_correct=100 * (hits + passes) / (hits + passes + alarms + misses),
        sensitivity=100 * hits / (hits + misses),
        specificity=100 * passes / (passes + alarms),
        false_positive=100 * alarms / (hits + alarms),
        false_negative=100 * misses / (passes + misses),
    )
