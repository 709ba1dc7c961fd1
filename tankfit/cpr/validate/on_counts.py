"""Score a CPR model on counts by accident, which name no component and often no car."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.predict.fleet import Fleet, plausible_fleets
from tankfit.cpr.predict.pileups import PileupScores
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.accident_counts import COUNTS, AccidentCounts
from tankfit.cpr.records.years import years_text
from tankfit.cpr.validate.new_records import speed_bands
from tankfit.cpr.validate.on_extract import ValidationResult, standard_cars_tested
from tankfit.errors import counted
from tankfit.results import Provenance
from tankfit.stats.counts.clustered_totals import (
    CORRELATIONS,
    cluster_p_values,
    correlation_weights,
    total_test,
)

DRIFT, NO_DRIFT, CANNOT_TELL = "drift", "no drift", "cannot tell"
_DRAWS = 1000
#: Limits that admit this many times the expected releases, or as few, have not shown that the model holds.
_GROSS = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CountsValidation(ValidationResult):
    """`accidents` has a row each, `accident_calibration` pools them, and `fleet_sensitivity` varies the fleet."""

    kind = "validate_counts"


def validate_counts(
    data: AccidentCounts, fleet: Fleet, model: CprModel, study: CprRecipe, seed: int
) -> CountsValidation:
    scores = PileupScores(model, data.accidents)
    tables = calibration_tables(data.accidents, fleet.shares, scores, study, seed)
    tables["fleet_sensitivity"] = _sensitivity(data.accidents, fleet, scores, study, seed)
    tables["standard_cars"] = standard_cars_tested(model, study.fit.confidence)
    settings = count_settings(data, fleet, study) | {"intervals": model.interval_kind}
    notes = (
        *data.notes,
        *_overlap(data.accidents, model),
        *scoring_notes(tables["accidents"], fleet, scores),
    )
    origins = (*data.table.origins, *fleet.origins)
    return CountsValidation(
        frames=tables | data.tables(),
        notes=notes,
        provenance=Provenance(origins, study.origin, model.origin, seed, settings),
    )


def count_settings(data: AccidentCounts, fleet: Fleet, study: CprRecipe) -> dict[str, object]:
    strongest = [f"{car} from {year}" for year, car in sorted(study.counts.strongest_cars.items())]
    strongest[0] = strongest[0].rpartition(" from ")[0]
    return {
        "records": "FRA's unit trains" if data.from_fra else "counts by accident",
        "fleet": fleet.label,
        "weakest_fleet": study.counts.weakest_car,
        "strongest_fleet": ", then ".join(strongest),
        "fewest_accidents": study.counts.fewest_accidents,
        "confidence": study.fit.confidence,
        "significance": study.acceptance.significance,
    } | (dict(study.unit_trains) if data.from_fra else {})


class Pooler:
    """Tests any group of the accidents under one fleet, with the clustering that all of them show."""

    def __init__(
        self, accidents: pd.DataFrame, shares: pd.DataFrame, scores: PileupScores, study: CprRecipe, seed: int
    ) -> None:
        self.study = study
        self.released, self.derailed = accidents[["released", "derailed"]].to_numpy(float).T
        self.cpr, self.draws = scores.cpr(shares), scores.draws(shares, _DRAWS, seed)
        self.weights = correlation_weights(self.released, self.derailed, self.cpr)

    def row(self, own: np.ndarray) -> dict[str, object]:
        cars, error = self.derailed[own], float(np.std(self.draws @ (self.derailed * own)))
        test = total_test(
            self.released[own], cars, self.cpr[own], self.weights, error, self.study.fit.confidence
        )
        if own.sum() < self.study.counts.fewest_accidents:
            verdict = CANNOT_TELL
        elif test["p"] < self.study.acceptance.significance:
            verdict = DRIFT
        else:
            verdict = (
                NO_DRIFT if test["ratio_lower"] > 1 / _GROSS and test["ratio_upper"] < _GROSS else CANNOT_TELL
            )
        sizes = {"accidents": int(own.sum()), "cars": int(cars.sum())}
        return {**sizes, **test, "drift": verdict == DRIFT, "verdict": verdict}


def calibration_tables(
    accidents: pd.DataFrame, shares: pd.DataFrame, scores: PileupScores, study: CprRecipe, seed: int
) -> dict[str, pd.DataFrame]:
    """`accidents`, `accident_calibration` and `clustering`."""
    pooler = Pooler(accidents, shares, scores, study, seed)
    rows = [
        {"grouping": grouping, "group": str(label), **pooler.row((labels == label).to_numpy())}
        for grouping, labels in _groups(accidents, study).items()
        for label in labels.dropna().sort_values().unique()
    ]
    named = [
        name
        for name in ("reporting_railroad_code", "accident_number", "accident_id", "car")
        if name in accidents
    ]
    each = accidents[[*named, "year", *COUNTS]].astype(dict.fromkeys(["year", *COUNTS[1:]], "Int64"))
    each = each.assign(
        expected=pooler.derailed * pooler.cpr,
        p=cluster_p_values(pooler.released, pooler.derailed, pooler.cpr, pooler.weights),
        cpr=pooler.cpr,
        extrapolated=scores.outside(shares),
    )
    correlation = pooler.weights @ CORRELATIONS
    spread = pooler.derailed * pooler.cpr * (1 - pooler.cpr)
    inflation = 1 + correlation * (spread @ (pooler.derailed - 1)) / spread.sum()
    return {
        "accidents": each.reset_index(),
        "accident_calibration": pd.DataFrame(rows),
        "clustering": pd.DataFrame(
            {"correlation": [correlation], "effective_cars": pooler.derailed.sum() / inflation}
        ),
    }


def _groups(accidents: pd.DataFrame, study: CprRecipe) -> dict[str, pd.Series]:
    first = accidents["year"] // study.validation.period_years
    spans = accidents["year"].groupby(first).agg(["min", "max"]).astype(int)
    return {
        "all": pd.Series("all", accidents.index),
        "speed": speed_bands(accidents, study.validation.speed_bands),
        "period": first.map({start: years_text([tuple(span)]) for start, span in spans.iterrows()}),
    }


def _sensitivity(
    accidents: pd.DataFrame, fleet: Fleet, scores: PileupScores, study: CprRecipe, seed: int
) -> pd.DataFrame:
    everything = np.ones(len(accidents), bool)
    rows = [
        {
            "fleet": {0.0: "weakest", 1.0: "strongest"}.get(share, f"{share:.0%} strongest"),
            "strongest_share": share,
            **Pooler(accidents, shares, scores, study, seed).row(everything),
        }
        for share, shares in plausible_fleets(accidents, fleet, study.counts).items()
        if scores.covers(shares)
    ]
    return pd.DataFrame(rows)


def _overlap(accidents: pd.DataFrame, model: CprModel) -> list[str]:
    if not (shared := int(seen_by(model, accidents).sum())):
        return []
    return [
        f"{shared:,} of the {counted(len(accidents), 'accident')} fall in {years_text(model.years)}, the years that "
        "the model was fitted on. It may have seen them, so only the other periods are an independent test."
    ]


def seen_by(model: CprModel, accidents: pd.DataFrame) -> pd.Series:
    """The accidents in the years that a model was fitted on."""
    return accidents["year"].isin([year for first, last in model.years for year in range(first, last + 1)])


def scoring_notes(each: pd.DataFrame, fleet: Fleet, scores: PileupScores) -> list[str]:
    notes = scores.notes(fleet.shares)
    if len(beyond := each[each["extrapolated"]]):
        notes.append(
            f"The model is extrapolated beyond its data in {counted(len(beyond), 'accident')}, with "
            f"{beyond['expected'].sum() / each['expected'].sum():.0%} of the expected releases."
        )
    return notes
