"""Set the shares of lading lost in PHMSA's reports against a model's: for TWP-17, its Table 10."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tankfit.cpr.model import quantity
from tankfit.cpr.model.car_model import BIN_NAMES, PUBLISHED, CprModel, Losses, load_model
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Sources
from tankfit.cpr.records.reported_losses import read_losses, seen_by
from tankfit.cpr.records.years import years_text
from tankfit.cpr.validate.on_extract import ValidationResult
from tankfit.errors import counted
from tankfit.results import Provenance
from tankfit.stats.counts.clustered_shares import clustered_share

_ROWS = ["source", "cars", "incidents", "mean_share", "lower", "upper", "over_5_percent"]
_READINGS = {"exchanged": PUBLISHED[0], "as_labelled": PUBLISHED[1]}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LossValidationResult(ValidationResult):
    """`losses` has a row per source. `table_10_rows` tries Table 10's T and M rows both ways round."""

    kind = "validate_losses"


def validate_losses(
    sources: Sources, model: CprModel, study: CprRecipe, strict: bool
) -> LossValidationResult:
    """Compare quantities lost, by source. The reports lack the cars that held, so no CPR is tested."""
    data = read_losses(sources, study, strict)
    tables = {
        "losses": loss_table(data.cars, model, study),
        "table_10_rows": _table_10_rows(data.cars, study),
        "loss_bins": _bins(data.cars, model, study),
    }
    notes = [*_overlap(data.cars, model), *data.warnings, *model.cautions]
    if not model.losses:
        notes.insert(0, f"{model.origin.name} has no quantities lost, so there is nothing to compare with.")
    return LossValidationResult(
        frames=tables | data.tables(),
        notes=tuple(notes),
        provenance=Provenance(data.origins, study.origin, model.origin, None, loss_settings(study)),
    )


def loss_settings(study: CprRecipe) -> dict[str, Any]:
    return {
        "confidence": study.fit.confidence,
        "significance": study.acceptance.significance,
        "fewest_incidents": study.reported_losses.fewest_incidents,
    }


def loss_table(cars: pd.DataFrame, model: CprModel, study: CprRecipe) -> pd.DataFrame:
    """A row per source, then `all`. `published` is the model's mean for the same types of car on main track."""
    groups = {source: cars[cars["source"] == source] for source in (*quantity.SOURCES, "unknown")}
    rows = [source_row(own, source, model, study) for source, own in (groups | {"all": cars}).items()]
    more = ["published", "published_over_5_percent", "p", "differs", "mean_without_same_quantity"]
    return pd.DataFrame(rows).reindex(columns=[*_ROWS, *more])


def source_row(cars: pd.DataFrame, source: str, model: CprModel, study: CprRecipe) -> dict[str, Any]:
    """One source's cars, with limits for their mean share and its test against the model's."""
    return {"source": source, **_observed(cars, study), **_compared(cars, source, model, study)}


def _observed(cars: pd.DataFrame, study: CprRecipe) -> dict[str, float]:
    shares = cars["share"].to_numpy()
    found = clustered_share(shares, cars["incident"].to_numpy(), study.fit.confidence)
    return {
        "cars": len(cars),
        "incidents": cars["incident"].nunique(),
        "mean_share": found.mean,
        "lower": found.lower,
        "upper": found.upper,
        "over_5_percent": (quantity.bin_of(shares) > 0).mean() if len(cars) else np.nan,
        "mean_without_same_quantity": cars.loc[~cars["same_quantity"], "share"].mean(),
    }


def _cells(
    cars: pd.DataFrame, source: str, model: CprModel, study: CprRecipe
) -> list[tuple[float, Sequence[Losses]]]:
    """Each car type's part of the cars, and the cells that the model uses for it. Empty if it has none."""
    parts = cars["car_type"].value_counts(normalize=True) if len(cars) else {"non_pressure": 1.0}
    found = [
        (part, quantity.pooled_cells(model, source, (car_type, "main"), study.release.fewest_releases))
        for car_type, part in parts.items()
    ]
    return [*found] if all(_counts(cells).sum() for _, cells in found) else []


def _counts(cells: Sequence[Losses]) -> np.ndarray:
    return np.sum([[0] * len(BIN_NAMES), *(cell.bins for cell in cells)], axis=0)


def _bin_shares(parts: Sequence[tuple[float, Sequence[Losses]]]) -> np.ndarray:
    return np.sum([part * _counts(cells) / _counts(cells).sum() for part, cells in parts], axis=0)


def _compared(cars: pd.DataFrame, source: str, model: CprModel, study: CprRecipe) -> dict[str, Any]:
    """The test puts both sides at their bins' midpoints, so that binning is not taken for a difference."""
    if not (parts := _cells(cars, source, model, study)):
        return {"differs": False}
    bins, middles, p = _bin_shares(parts), quantity.MIDPOINTS, np.nan
    if cars["incident"].nunique() >= study.reported_losses.fewest_incidents:
        expected = float(bins @ middles)
        # The errors are added, not their squares, since two types of car may draw on the same cells.
        error = sum(part / np.sqrt(_counts(cells).sum()) for part, cells in parts)
        binned = middles[quantity.bin_of(cars["share"].to_numpy())]
        found = clustered_share(binned, cars["incident"].to_numpy(), study.fit.confidence)
        p = found.p(expected, float(bins @ (middles - expected) ** 2) * error**2)
    return {
        "published": sum(part * quantity.mean_share(cells) for part, cells in parts),
        "published_over_5_percent": 1 - bins[0],
        "p": p,
        "differs": bool(p < study.acceptance.significance),
    }


def _table_10_rows(cars: pd.DataFrame, study: CprRecipe) -> pd.DataFrame:
    """Non-pressure cars against Table 10a, whichever model is under test."""
    models, rows = {reading: load_model(name) for reading, name in _READINGS.items()}, []
    for source in ("top", "multiple"):
        own = cars[(cars["source"] == source) & (cars["car_type"] == "non_pressure")]
        row: dict[str, Any] = {"source": source, **_observed(own, study)}
        del row["mean_without_same_quantity"]
        fitting = []
        for reading, model in models.items():
            found = _compared(own, source, model, study)
            row |= {
                reading: found["published"],
                f"{reading}_over_5_percent": found["published_over_5_percent"],
                f"{reading}_p": found["p"],
            }
            fitting += [] if found["differs"] else [reading.replace("_", " ")]
        rows.append(row | {"fits": "cannot tell" if len(fitting) == 2 else "".join(fitting) or "neither"})
    return pd.DataFrame(rows)


def _bins(cars: pd.DataFrame, model: CprModel, study: CprRecipe) -> pd.DataFrame:
    rows = []
    for source in quantity.SOURCES:
        own = cars[cars["source"] == source]
        counts = np.bincount(quantity.bin_of(own["share"].to_numpy()), minlength=len(BIN_NAMES))
        parts = _cells(own, source, model, study)
        columns = {"source": source, "percent_of_capacity": BIN_NAMES, "cars": counts}
        shares = {
            "share": counts / (len(own) or np.nan),
            "published": _bin_shares(parts) if parts else np.nan,
        }
        rows.append(pd.DataFrame(columns | shares))
    return pd.concat(rows, ignore_index=True)


def _overlap(cars: pd.DataFrame, model: CprModel) -> list[str]:
    seen, notes = seen_by(model, cars), []
    if count := int(seen.taken.sum()):
        notes.append(
            f"The model was updated with {counted(count, 'car')} of these, so this is no independent test."
        )
    if count := int(seen.in_years.sum()):
        notes.append(
            f"The model's quantities come from {years_text(seen.years)}, as do {count:,} of these cars, so some "
            "releases may be on both sides. For an independent test, set years in the recipe's [reported_losses]."
        )
    return notes
