"""Add the releases in PHMSA's reports to a model's quantities lost. Its CPRs stay as they are."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tankfit.cpr.model import quantity
from tankfit.cpr.model.car_model import BIN_NAMES, CprModel, Losses
from tankfit.cpr.predict.workflow import release_probability
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import Sources
from tankfit.cpr.records.reported_losses import TAKEN, ReportedLosses, read_losses, seen_by
from tankfit.cpr.records.years import years_text
from tankfit.cpr.update.component_posterior import unchanged
from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.cpr.validate.on_losses import loss_settings, loss_table
from tankfit.errors import InputError, TankfitWarning, counted, listing
from tankfit.results import Attachment, Provenance
from tankfit.stats.bayes.posterior import Draws


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LossUpdateResult(UpdateResult):
    """`model` has new quantities lost. Its coefficients, and so `draws`, are the prior's."""

    kind = "update_losses"

    def attachments(self) -> dict[str, Attachment]:
        return {"model.json": self.model.to_json()}


def update_losses(
    sources: Sources, prior: CprModel, study: CprRecipe, strict: bool, seed: int
) -> LossUpdateResult:
    """Pool the reported cars with the prior's releases, by source and type of car, as if on main track."""
    rules = study.update
    data = _without_overlap(read_losses(sources, study, strict), prior, rules.allow_overlap)
    data = data.without(data.cars["source"] == "unknown", "source of the release unknown")
    data.require_cars(
        "Give more reports or later ones. If the prior cannot have seen these, use --allow-overlap."
    )
    cells: dict[tuple[str, ...], Losses] = {
        (cell.source, cell.car_type, cell.track): cell for cell in prior.losses
    }
    rows = []
    for source in quantity.SOURCES:
        # Gallons are of use only where every cell of the source has them.
        exact = all(cell.gallons is not None for cell in prior.losses if cell.source == source)
        for car_type, own in data.cars[data.cars["source"] == source].groupby("car_type"):
            old = cells.get(place := (source, car_type, "main"))
            cells[place] = new = _pooled(old, own, rules.discount, exact)
            before = (sum(old.bins), quantity.mean_share([old])) if old else (0, np.nan)
            after = (len(own), own["share"].mean(), new.mean_share, len(own) / sum(new.bins))
            rows.append((source, car_type, *before, *after))
    settings = loss_settings(study) | {"discount": rules.discount, "allow_overlap": rules.allow_overlap}
    provenance = Provenance(data.origins, study.origin, prior.origin, seed, settings)
    taken = {TAKEN: sorted(set(data.cars["report"])), "prior": prior.provenance}
    model = CprModel.model_validate(
        dict(prior)
        | {
            "method": "update",
            "synthetic": provenance.synthetic,
            "losses": list(cells.values()),
            "share_over_100": _over_100(prior, data.cars, rules.discount),
            "cautions": [*prior.cautions, _caution(data.cars, rules.discount)],
            "provenance": provenance.as_dict() | taken,
        }
    )
    columns = ["source", "car_type", "prior_releases", "prior", "cars", "reported", "mean_share", "weight"]
    losses = loss_table(data.cars, prior, study)
    tables = {
        "quantities": pd.DataFrame(rows, columns=columns),
        "losses": losses,
        "standard_cars": _standard_cars(prior, model, study),
    }
    notes = [*data.warnings, *model.cautions]
    if len(differing := losses.loc[losses["differs"], "source"]):
        notes.append(
            f"The reports conflict with the prior on the share lost ({listing(differing)}). The update is a "
            "compromise: lower --discount to trust the reports more."
        )
    draws = Draws(
        {name: unchanged(part, name, "", study, seed).draws for name, part in prior.components.items()},
        {name: part.terms for name, part in prior.components.items()},
        {"warnings": " ".join(model.cautions)},
    )
    return LossUpdateResult(
        frames=tables | data.tables(), notes=tuple(notes), provenance=provenance, model=model, draws=draws
    )


def _without_overlap(data: ReportedLosses, prior: CprModel, allowed: bool) -> ReportedLosses:
    """A report that the prior took in never counts again. Others from its years count only if `allowed`."""
    seen, notes = seen_by(prior, data.cars), []
    if count := int(seen.taken.sum()):
        data = data.without(seen.taken, "report already in the prior")
        notes.append(f"Left out: {counted(count, 'car')} from reports that the prior was updated with.")
    if count := int(seen.in_years.sum()):
        years = years_text(seen.years)
        shared = f"{counted(count, 'car')} from {years}, the years that the prior's quantities come from"
        if allowed:
            notes.append(f"Kept: {shared}. Any that it saw count twice.")
        else:
            data = data.without(seen.in_years[~seen.taken], f"incident in the prior's years, {years}")
            notes.append(f"Left out: {shared}. If it cannot have seen them, use --allow-overlap.")
    if prior.losses and not seen.years:
        notes.append("The prior's years are unknown. Any release that it was fitted on counts twice.")
    return replace(data, notes=(*notes, *data.notes))


def _discounted(counts: Sequence[int], discount: float) -> np.ndarray:
    """Whole counts, as model.json needs. Rounding the running total keeps the distribution's shape."""
    return np.diff(np.floor(np.cumsum([0, *counts]) * discount + 0.5)).astype(int)


def _pooled(old: Losses | None, cars: pd.DataFrame, discount: float, exact: bool) -> Losses:
    shares = cars["share"].to_numpy()
    bins, total = np.bincount(quantity.bin_of(shares), minlength=len(BIN_NAMES)), shares.sum()
    gallons = Counter(cars["gallons_lost"].tolist())
    if old and (kept := _discounted(old.bins, discount)).any():
        bins, total = bins + kept, total + kept.sum() * quantity.mean_share([old])
        amounts = dict(sorted(old.gallons or []))
        gallons += Counter(
            dict(zip(amounts, _discounted([*amounts.values()], discount).tolist(), strict=True))
        )
    return Losses(
        source=cars["source"].iloc[0],
        car_type=cars["car_type"].iloc[0],
        track="main",
        bins=bins.tolist(),
        mean_share=total / bins.sum(),
        gallons=sorted(gallons.items()) if exact else None,
    )


def _over_100(prior: CprModel, cars: pd.DataFrame, discount: float) -> dict[str, float]:
    """The prior's share above 100 gallons counts for as many releases as it has on main track."""
    shares = dict(prior.share_over_100)
    for source, share in prior.share_over_100.items():
        if len(gallons := cars.loc[cars["source"] == source, "gallons_lost"]):
            weight = discount * sum(
                sum(c.bins) for c in prior.losses if (c.source, c.track) == (source, "main")
            )
            shares[source] = float((weight * share + (gallons > 100).sum()) / (weight + len(gallons)))
    return shares


def _caution(cars: pd.DataFrame, discount: float) -> str:
    years = years_text([(int(cars["date"].min()[:4]), int(cars["date"].max()[:4]))])
    weight = f", with the earlier releases discounted to {discount:g}" if discount != 1 else ""
    return (
        f"The quantities lost, and so CPR>X and EQR, take in {counted(len(cars), 'car')} from PHMSA's reports of "
        f"{counted(cars['incident'].nunique(), 'incident')} in {years}{weight}. Those count as on main track, and "
        "include lading lost to fire. No CPR rests on them."
    )


def _standard_cars(prior: CprModel, model: CprModel, study: CprRecipe) -> pd.DataFrame:
    """Table 2's cars before and after. Empty if the prior cannot score them."""
    changed = ["cpr_over_100", "eqr"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TankfitWarning)
            old, new = (
                release_probability(model=one, recipe=study).tables()["cpr"] for one in (prior, model)
            )
    except InputError:
        old = new = pd.DataFrame(columns=["car", "cpr", *changed])
    table = pd.concat([new[["car", "cpr", *changed]], old[changed].add_prefix("prior_")], axis=1)
    return table[["car", "cpr", "prior_cpr_over_100", "cpr_over_100", "prior_eqr", "eqr"]]
