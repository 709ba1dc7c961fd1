"""Score a CPR model on an extract that it never saw."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit

from tankfit.cpr.model.car_model import CprModel, load_model
from tankfit.cpr.model.features import COMPONENTS, PRESSURE_CLASSES
from tankfit.cpr.predict.conditions import lading_label
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.predict.table_2 import beside, standard_cprs
from tankfit.cpr.recipe import CprRecipe, Validation
from tankfit.cpr.records.completeness import completeness_of, patchy_warning
from tankfit.cpr.records.extract import Extract, accident_codes, by_component, outcome_columns
from tankfit.cpr.records.years import within_years, year_span, years_text
from tankfit.cpr.validate.independence import independence_table
from tankfit.cpr.validate.new_records import (
    NewRecords,
    drift,
    mix_columns,
    mixed_chances,
    new_records,
    speed_bands,
)
from tankfit.errors import InputError, counted, listing
from tankfit.results import Provenance, Result, concat, stack
from tankfit.stats.diagnostics import calibration, discrimination


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ValidationResult(Result):
    """`calibration` has a row per component, `car_calibration` the whole car, `calibration_by` the groups."""

    kind = "validate"


def validate_extract(data: Extract, tested: CprModel, study: CprRecipe) -> ValidationResult:
    """Score each component on the records that it can use, then the whole car."""
    names, level = (
        [name for name in dict.fromkeys(study.components) if name in tested.components],
        study.fit.confidence,
    )
    data.require([*outcome_columns(names), *study.selection.needs])
    data.require_records()
    views, notes = _views(data, tested, names)
    chances = {
        name: pd.Series(Scores(tested, new.records, recorded=True).component(name), new.records.index)
        for name, new in views.items()
    }
    groups = _groups(data.records, study.validation)
    parts = {}
    for name, new in views.items():
        parts[name] = _tables(_cases(data, chances[name], new.outcomes), groups, level)
        test = drift(new, tested, name)
        found = {
            "drift": test["p"] < study.acceptance.significance,
            **{f"drift_{k}": v for k, v in test.items()},
        }
        parts[name]["calibration"] = parts[name]["calibration"].assign(
            **found, **mix_columns(new, tested, name)
        )
        parts[name]["component_records"] = new.accounting
    tables = stack(parts, "component")
    if len(whole := _whole_car(data, tested, chances)):
        own = stack({"car": _tables(whole, groups, level)}, "component")
        tables["car_calibration"] = own.pop("calibration")
        tables |= {name: concat([tables[name], table]) for name, table in own.items()}
    mixed = {name: mixed_chances(new, tested, name) for name, new in views.items()}
    tables["independence"] = independence_table(data.records, mixed, accident_codes(data.records))
    tables["completeness"] = completeness_of(data, {name: new.records.index for name, new in views.items()})
    consequence = "They are left out, so the releases observed run too {} against those expected."
    notes = [*patchy_warning(tables["completeness"], study.acceptance.significance, consequence), *notes]
    settings = {
        "confidence": level,
        "significance": study.acceptance.significance,
        "intervals": tested.interval_kind,
        "dependence": tested.dependence,
        "years": year_span(data.records),
    }
    tables["standard_cars"] = standard_cars_tested(tested, level)
    return ValidationResult(
        frames=tables | data.tables(),
        notes=(*_overlap(data, tested), *data.notes, *notes, *_beyond(data, tested), *tested.cautions),
        provenance=Provenance(data.table.origins, study.origin, tested.origin, None, settings),
    )


def standard_cars_tested(model: CprModel, level: float) -> pd.DataFrame:
    """What the model under test says of the standard cars, beside TWP-17 if it is another."""
    table = standard_cprs(model, level)
    if model.lading_shares:  # Here "the extract" would be taken for the new one.
        table["lading"] = "the mix of ladings in the model's records"
    if model.method == "published":
        return table
    published = load_model()
    return beside(table, published, "published", level).assign(published_lading=lading_label(published))


def _views(data: Extract, model: CprModel, names: list[str]) -> tuple[dict[str, NewRecords], list[str]]:
    views, skipped = {}, {}
    for name in names:
        try:
            if not len((new := new_records(data, model, name)).records):
                raise InputError(
                    f"No record has all of {listing(model.component(name).design.variables)} known."
                )
            views[name] = new
        except InputError as error:
            skipped[name] = [f"Not validated. {error}"]
    if not views:
        raise InputError("\n".join(by_component(skipped)) or "The model has none of the recipe's components.")
    return views, by_component(skipped | {name: new.notes for name, new in views.items()})


def _cases(data: Extract, chances: pd.Series, outcomes: np.ndarray) -> pd.DataFrame:
    """A row per car scored, indexed by its place among the extract's records."""
    places = data.records.index.get_indexer(chances.index)
    accidents = accident_codes(data.records)[places]
    return pd.DataFrame({"chance": chances.to_numpy(), "outcome": outcomes, "accident": accidents}, places)


def _whole_car(data: Extract, model: CprModel, chances: Mapping[str, pd.Series]) -> pd.DataFrame:
    if set(chances) != set(COMPONENTS):
        return pd.DataFrame()
    cars = pd.DataFrame(chances).reindex(data.records.index)
    cars["bottom"] = cars["bottom"].mask(data.records["bottom_fittings"] == 0, 0)
    cars = cars.dropna()
    lost = data.records.loc[cars.index, [f"{name}_loss" for name in COMPONENTS]].max(axis=1)
    whole = Scores(model, cars, recorded=True).combined({name: cars[name].to_numpy() for name in cars})
    return _cases(data, pd.Series(whole, cars.index), lost.to_numpy())


def _groups(records: pd.DataFrame, rules: Validation) -> dict[str, pd.Series]:
    records = records.reset_index(drop=True)
    groups = {"speed": speed_bands(records, rules.speed_bands)} if "train_speed" in records else {}
    if "jacket" in records:
        classes = records.get("car_class", pd.Series("", records.index))
        family = classes.mask(classes.isin(PRESSURE_CLASSES), "pressure").replace({"211": "111"})
        design = (family + records["jacket"].map({0: " bare", 1: " jacketed"})).str.strip()
        groups = {"design": design} | groups
    if "accident_year" in records:
        first = records["accident_year"] // rules.period_years * rules.period_years
        spans = records["accident_year"].groupby(first).agg(["min", "max"]).astype(int)
        groups["period"] = first.map({start: years_text([tuple(span)]) for start, span in spans.iterrows()})
    return groups


def _tables(cases: pd.DataFrame, groups: Mapping[str, pd.Series], level: float) -> dict[str, pd.DataFrame]:
    blocks = _blocks(cases)
    rows = [
        {"grouping": grouping, "group": str(label), **_measures(own, level)}
        for grouping, labels in groups.items()
        for label, own in cases.groupby(labels[cases.index], observed=True)
    ]
    overall = _measures(cases, level)
    return {
        "calibration": pd.DataFrame([overall]),
        "calibration_by": pd.DataFrame(rows, columns=["grouping", "group", *overall]),
        "calibration_curve": calibration.calibration_curve(blocks, level),
        "hosmer_lemeshow_partition": calibration.hosmer_lemeshow_partition(blocks),
    }


def _blocks(cases: pd.DataFrame) -> discrimination.Blocks:
    return discrimination.ranked(cases["chance"].to_numpy(), cases["outcome"].to_numpy(), np.ones(len(cases)))


def _measures(cases: pd.DataFrame, level: float) -> dict[str, float]:
    chance, outcome, accident = (column.to_numpy() for _, column in cases.items())
    chance, blocks = chance.clip(1e-15, 1 - 1e-15), _blocks(cases)
    ranking = discrimination.association(blocks, level)
    test = calibration.hosmer_lemeshow(calibration.hosmer_lemeshow_partition(blocks), external=True)
    return {
        "records": len(cases),
        **calibration.observed_to_expected(chance, outcome, accident, level),
        **calibration.calibration_line(logit(chance), outcome, np.ones(len(cases)), level),
        **{name: ranking[name] for name in ("c", "c_lower", "c_upper")},
        **calibration.brier(blocks),
        **{f"hl_{name}": value for name, value in test.items()},
    }


def _overlap(data: Extract, model: CprModel) -> list[str]:
    if "accident_year" not in data.records or not model.years:
        return [
            "The accident years are unknown, so these records may overlap those that the model was fitted on."
        ]
    if not (shared := int(within_years(data.records, model.years).sum())):
        return []
    return [
        f"{counted(shared, 'record')} overlap {years_text(model.years)}, the years that the model was fitted on, "
        "so this is no independent test. Set include.first_year in the recipe to leave them out."
    ]


def _beyond(data: Extract, model: CprModel) -> list[str]:
    if set(model.components) != set(COMPONENTS) or "bottom_fittings" not in data.records:
        return []
    scores = Scores(model, data.records.dropna(subset="bottom_fittings"))
    if not (count := int((scores.outside != "").sum())):
        return []
    names = scores.outside_names
    return [
        f"{counted(count, 'record')} lie outside the model's data ({listing(names)}). They are scored too."
    ]
