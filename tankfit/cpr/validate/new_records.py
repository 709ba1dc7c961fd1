"""A model's view of records that it was not fitted on, for `validate` and `update`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import brentq
from scipy.special import expit

from tankfit import published
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.data_summary import aligned
from tankfit.cpr.model.lading_mix import UnknownMix, unknown_groups, unknown_mix
from tankfit.cpr.records.extract import Extract, accident_codes
from tankfit.stats.diagnostics.calibration import drift_test


@dataclass(frozen=True, eq=False)
class NewRecords:
    """The records that one component can score. `accounting` says what became of the others."""

    records: pd.DataFrame
    X: np.ndarray
    outcomes: np.ndarray
    accounting: pd.DataFrame
    notes: list[str]
    #: The allowance for records with no known lading group, which `X` has in the reference group.
    mix: UnknownMix | None = None


def new_records(
    extract: Extract, model: CprModel, name: str, more_variables: Iterable[str] = ()
) -> NewRecords:
    """Raises `InputError` if the extract lacks a column that the component needs."""
    own = model.component(name)
    variables = list(dict.fromkeys([*own.design.variables, *more_variables]))
    extract.require(variable for variable in variables if variable != "lading_group")
    records = extract.complete(name, [])
    # The whole extract decides, so that the components read the column alike.
    unknown = pd.Series(unknown_groups(extract.records, own), extract.records.index)
    if unknown.any():
        groups = records.get("lading_group", pd.Series(np.nan, records.index)).astype(object)
        records = records.assign(lading_group=groups.mask(unknown, own.levels["lading_group"][0]))
    records, notes = aligned(records, own)
    extract = extract.recoded(records)
    used = extract.complete(name, variables)
    outcomes = used[f"{name}_loss"].to_numpy()
    X, rows = own.design.matrix(used), unknown.loc[used.index].to_numpy()
    mix = unknown_mix(model, name, X, rows) if rows.any() else None
    if mix:
        notes.append(
            "The extract does not give the model's lading groups, so an unknown lading mix is allowed for."
        )
    return NewRecords(used, X, outcomes, extract.accounting(name, variables), notes, mix)


def mix_columns(new: NewRecords, model: CprModel, name: str) -> dict[str, float]:
    """If lading groups are unknown: in how many records, and the releases expected under the model's own mix."""
    if new.mix is None:
        return {}
    expected = expit(new.X @ model.component(name).params + new.mix.offset).sum()
    return {"unknown_lading": int(new.mix.rows.sum()), "expected_own_mix": expected}


def drift(new: NewRecords, model: CprModel, name: str, discount: float = 1) -> dict[str, float]:
    """Test the outcomes against a component, allowing for clustering and for its own uncertainty.

    For the published model that includes its rounding: one coefficient is printed to a single digit.
    Unknown lading groups are given the mix, from the reference group to the model's own, that suits them best.
    """
    own = model.component(name)
    root = own.root / np.sqrt(discount)
    if model.method == "published":
        printed = published.printed("twp17/coefficients").query("component == @name")["estimate"]
        rounding = dict(zip(printed.astype(float), printed.map(published.half_unit), strict=True))
        root = np.c_[root, np.diag([rounding.get(value, 0) for value in own.coefficients]) / np.sqrt(3)]
    X, params, clustered = new.X, own.params, model.joint and model.joint.kind not in ("plain", "by car")
    if new.mix:
        size = new.mix.by_design.shape[1]
        params = np.r_[params, _nearest_mix(X @ params, new.mix.offset, new.outcomes.sum()), np.zeros(size)]
        X, root = np.c_[X, new.mix.offset, new.mix.by_design], block_diag(root, 0, np.eye(size))
    return drift_test(X, params, root, new.outcomes, accident_codes(new.records), widen=not clustered)


def mixed_chances(new: NewRecords, model: CprModel, name: str) -> pd.Series:
    """Each record's chance of a release, under the lading mix that the drift test gives it."""
    logits = new.X @ model.component(name).params
    if new.mix:
        logits = logits + _nearest_mix(logits, new.mix.offset, new.outcomes.sum()) * new.mix.offset
    return pd.Series(expit(logits), new.records.index)


def _nearest_mix(logits: np.ndarray, offset: np.ndarray, observed: float) -> float:
    """The part of `offset`, from 0 to 1, that brings the releases expected nearest to those observed."""

    def gap(part: float) -> float:
        return expit(logits + part * offset).sum() - observed

    return brentq(gap, 0, 1) if gap(0) * gap(1) < 0 else float(abs(gap(1)) < abs(gap(0)))


def speed_bands(records: pd.DataFrame, edges: Iterable[float]) -> pd.Series:
    """Each record's band, such as "10–25 mph", which includes its upper edge."""
    edges = sorted(set(edges))
    inner = [f"{low:g}–{high:g} mph" for low, high in zip([0, *edges], edges, strict=False)]
    labels = [*inner, f"over {edges[-1]:g} mph" if edges else "any speed"]
    return pd.cut(records["train_speed"], [-1, *edges, np.inf], labels=labels)
