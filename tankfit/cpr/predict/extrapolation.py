"""Where a car lies beyond what a model's records can say."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel
from tankfit.data.coding import factorized

Flags = dict[str, np.ndarray]


def beyond_data(own: ComponentModel, cars: pd.DataFrame) -> Flags:
    """For each variable, the cars that lie outside a component's records in it."""
    beyond = {}
    for term, (low, high) in own.ranges.items():
        if set(terms.variables([term])) <= set(cars):
            values = terms.design([term], {}).matrix(cars)[:, 0]
            slack = 1e-9 * max(abs(low), abs(high))
            beyond[term] = (values < low - slack) | (values > high + slack)
    for term, levels in own.seen.items():
        if term in cars:
            beyond[term] = unseen(cars[term], levels)
    return beyond


def unseen(column: pd.Series, levels: Collection[str]) -> np.ndarray:
    """Which cells are neither blank nor one of `levels`."""
    codes, distinct = factorized(column)
    return np.append(~pd.Index(distinct).isin(levels), False).take(codes)


def resting_on_unestimated(model: CprModel, name: str, matrices: Iterable[np.ndarray]) -> Flags:
    """For each term with no estimate, the cars that depend on it. The matrices, by blocks, have the open terms too."""
    own, opened = model.component(name), model.joint.open_terms.get(name) if model.joint else None
    columns = [*own.terms, *(opened.terms if opened else [])]
    places = {term: columns.index(term) for term in own.unestimated if term in columns}
    values = np.vstack([matrix[:, list(places.values())] for matrix in matrices])
    # A rare lading is a small part of a mix, and its own interval allows for it.
    least = [0.5 if term.startswith("lading_group") else 0 for term in places]
    return dict(zip(places, (np.abs(values) > least).T, strict=True))


def merged(flags: Flags, more: Flags, among: np.ndarray) -> Flags:
    return flags | {name: flags.get(name, False) | (raised & among) for name, raised in more.items()}


def named_flags(flags: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
    """For each row, the names of its raised flags."""
    raised = {name: flag for name, flag in flags.items() if flag.any()}
    texts = np.full(rows, "", dtype=object)
    for name, flag in raised.items():
        codes, distinct = pd.factorize(texts[flag])
        texts[flag] = np.array([f"{text}, {name}" if text else name for text in distinct], dtype=object)[
            codes
        ]
    return texts


def names_in(texts: np.ndarray) -> list[str]:
    """Each name that `named_flags` gave any row."""
    return list(dict.fromkeys(name for text in pd.unique(texts) if text for name in text.split(", ")))
