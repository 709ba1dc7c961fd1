"""Two rules beyond TWP-17's: effects must not point the wrong way, and the extract must support what is quoted."""

import pandas as pd

from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.cpr.predict.design_effects import UNCLEAR, WRONG, misleading
from tankfit.errors import InputError, listing

DIRECTIONS, SIZE = "Expected directions", "Enough records"
_COLUMNS = ["component", "rule", "status", "finding", "advice"]


def rules_table(
    effects: pd.DataFrame, cars: pd.DataFrame, widest: float, unfitted: list[str]
) -> pd.DataFrame:
    """Rows for the `acceptance` table, from the `design_effects` and the standard cars' CPRs."""
    rows = [(name, DIRECTIONS, *_directions(own)) for name, own in effects.groupby("component", sort=False)]
    return pd.DataFrame([*rows, ("car", SIZE, *_size(cars, widest, unfitted))], columns=_COLUMNS)


def _directions(effects: pd.DataFrame) -> tuple[str, str, str]:
    if len(wrong := effects[effects["verdict"] == WRONG]):
        return (
            "failed",
            f"The odds of a release rise, beyond chance, with {listing(wrong['change'])}.",
            "Check how that column is coded, and look for a variable that the model lacks.",
        )
    if len(flat := misleading(effects)):
        finding = f"The data cannot tell the effect of {listing(flat['change'])}: the estimate shows no gain."
        return "judgement", finding, "Do not choose between cars on it."
    unclear = effects.loc[effects["verdict"] == UNCLEAR, "change"]
    some = f" The data cannot tell it from none for {listing(unclear)}." if len(unclear) else ""
    return "passed", f"More protection and less speed each lower the odds of a release.{some}", ""


def _size(cars: pd.DataFrame, widest: float, unfitted: list[str]) -> tuple[str, str, str]:
    advice = "Use more records, or use these to update the published model."
    cars = cars[cars["car"].isin(EVERYDAY_CARS)].assign(span=cars["upper"] / cars["lower"])
    if unfitted and cars["span"].isna().all():
        return "failed", f"The extract is too small: no {listing(unfitted)} model could be fitted.", advice
    if cars["span"].isna().all():
        return (
            "judgement",
            "The model does not cover the everyday cars, so their limits cannot be judged.",
            advice,
        )
    worst = cars.loc[cars["span"].idxmax()]
    limits = f"{worst['car']}'s CPR lies between {worst['lower']:.2g} and {worst['upper']:.2g}"
    if worst["span"] > widest:
        return "failed", f"The extract is too small: {limits}, over {widest:g} times apart.", advice
    if len(lacking := cars.loc[cars["span"].isna(), "car"]):
        return "judgement", f"The extract has no cars like {listing(lacking)}.", advice
    return "passed", f"The widest limits of the everyday cars are within {widest:g} times: {limits}.", ""


def failures(acceptance: pd.DataFrame) -> list[str]:
    failed = acceptance[acceptance["rule"].isin([DIRECTIONS, SIZE]) & (acceptance["status"] == "failed")]
    return [
        f"{row.component.capitalize()}: " * (row.component != "car") + f"{row.finding} {row.advice}"
        for row in failed.itertuples()
    ]


def enforce(acceptance: pd.DataFrame, file: str) -> None:
    if failed := failures(acceptance):
        raise InputError(
            "\n".join(
                [f"{file}: the refit fails a rule.", *failed, "Without --strict, it is reported in full."]
            )
        )
