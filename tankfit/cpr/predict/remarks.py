"""What must be said beside some cars' CPRs, in words."""

from collections.abc import Iterable

import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.standard_cars import CAR_COLUMNS
from tankfit.cpr.predict.conditions import component_inputs, lading_label
from tankfit.data.coding import factorized
from tankfit.errors import listing


def blind_spots(model: CprModel, unestimated: list[str]) -> list[str]:
    """The features that the model ignores, and the `unestimated` terms that the cars depend on."""
    used = source_columns(name for own in model.components.values() for name in own.design.variables)
    notes = []
    if ignored := [name for name in CAR_COLUMNS if name not in (*used, "bottom_fittings", *unestimated)]:
        notes.append(f"The model has no term for {listing(ignored)}, so a car's CPR shows no effect of that.")
    if unestimated:
        notes.append(
            f"Some CPRs depend on {listing(unestimated)}, which the model's records could not estimate. The "
            "data cannot tell that effect: go by the interval, not the estimate."
        )
    return notes


def lading_of(model: CprModel, cars: pd.DataFrame) -> str:
    codes, given = factorized(cars.get("lading_group", pd.Series()))
    if len(given) > 1 or (len(given) and (codes < 0).any()):
        return f"each car's own lading group, or where it has none {lading_label(model)}"
    return lading_label(model, *given)


def assumed(model: CprModel, components: Iterable[str], cars: pd.DataFrame) -> list[str]:
    typical: dict[str, float] = {}
    for name in components:
        typical |= component_inputs(model, model.component(name), cars)[1]
    values = listing(f"{name} = {value:.5g}" for name, value in typical.items())
    note = f"The model uses more than was given for the cars, so typical values stand in: {values}."
    return [note] if typical else []
