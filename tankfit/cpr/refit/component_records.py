"""A component's records as places in the extract, so that four components do not hold four copies of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.model import terms


@dataclass(frozen=True, eq=False)
class Subset:
    """The rows of `whole` at `places`, with the categories that were `changed` to suit a model."""

    whole: pd.DataFrame
    places: np.ndarray
    changed: Mapping[str, Any] = field(default_factory=dict)

    def frame(self, columns: Collection[str] | None = None) -> pd.DataFrame:
        """The records, with all their columns or with those of `columns` that they have."""
        own = self.whole if columns is None else self.whole[[name for name in self.whole if name in columns]]
        own = own if len(self.places) == len(own) else own.iloc[self.places]
        changed = {
            name: values for name, values in self.changed.items() if columns is None or name in columns
        }
        return own.assign(**changed) if changed else own

    def recoded(self, before: pd.DataFrame, after: pd.DataFrame) -> "Subset":
        """With the categories in which `after` differs from `before`, which are both these records."""
        if after is before:
            return self
        categories = [
            str(name) for name in after if terms.predictors().get(str(name), after[name].dtype.kind != "f")
        ]
        changed = {
            name: after[name]
            for name in categories
            if name not in before or not after[name].equals(before[name])
        }
        return replace(self, changed={**self.changed, **changed})


class _Written:
    def __get__(self, holder: "WithRecords | None", kind: type) -> pd.DataFrame:
        if holder is None:
            raise AttributeError("records")  # So a dataclass takes the field to have no default.
        return holder.records_with(None)

    def __set__(self, holder: object, value: pd.DataFrame | Subset) -> None:
        vars(holder)["records"] = value


class WithRecords:
    """For a dataclass whose `records` are read as a DataFrame. Given as a `Subset`, they are copied on each use."""

    records: Any = _Written()

    def records_with(self, columns: Collection[str] | None) -> pd.DataFrame:
        """The records with at least those of `columns` that they have, or with all."""
        held = vars(self)["records"]
        return held.frame(columns) if isinstance(held, Subset) else held
