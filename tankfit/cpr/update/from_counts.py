"""Update a model's overall level from counts by accident.

Counts do not say which component failed, nor what each car was. So one shift is learnt, for all four
intercepts alike, and every other coefficient keeps the prior's value and uncertainty.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.predict.fleet import Fleet
from tankfit.cpr.predict.pileups import PileupScores
from tankfit.cpr.predict.table_2 import beside, standard_cprs
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.accident_counts import AccidentCounts
from tankfit.cpr.records.years import joined_years, years_text
from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.cpr.validate.on_counts import calibration_tables, count_settings, scoring_notes, seen_by
from tankfit.errors import InputError, counted
from tankfit.regression.design import INTERCEPT
from tankfit.results import Attachment, Provenance
from tankfit.stats.bayes.posterior import Draws
from tankfit.stats.counts.clustered_totals import LevelPosterior, level_posterior


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CountsUpdate(UpdateResult):
    """`level` has the shift before and after. `draws` are of that shift alone."""

    kind = "update_counts"

    def attachments(self) -> dict[str, Attachment]:
        return {"model.json": self.model.to_json()}


def unseen_counts(data: AccidentCounts, prior: CprModel, allow_overlap: bool) -> AccidentCounts:
    """The accidents that the prior was not fitted on."""
    seen, years, notes = seen_by(prior, data.accidents), years_text(prior.years), []
    if data.accidents["year"].isna().any() or not prior.years:
        notes.append("Accident years are unknown. Any accident that the prior was fitted on counts twice.")
    shared = f"{counted(int(seen.sum()), 'accident')} overlap {years}, the years that the prior was fitted on"
    if seen.any() and allow_overlap:
        notes.append(f"{shared}. They are kept; any that it saw count twice.")
    elif seen.all():
        raise InputError(
            f"{data.table.name}: all {shared}. Give later ones, or use --allow-overlap if it cannot have seen them."
        )
    elif seen.any():
        notes.append(
            f"{shared}, and are left out lest they count twice. If it cannot have seen them, use --allow-overlap."
        )
        data = data.without(seen, f"accident in the prior's years, {years}")
    return replace(data, notes=(*notes, *data.notes))


def update_counts(
    data: AccidentCounts, fleet: Fleet, prior: CprModel, study: CprRecipe, seed: int
) -> CountsUpdate:
    accidents, level = data.accidents, study.fit.confidence
    scores = PileupScores(prior, accidents)
    tables = calibration_tables(accidents, fleet.shares, scores, study, seed)
    direction = _stacked(prior, lambda own: np.equal(own.terms, INTERCEPT))
    estimates = _stacked(prior, lambda own: own.params)
    # For each coefficient, the shift of all intercepts that moves the expected releases as much as a unit of it.
    gauge = scores.mean(fleet.shares, lambda cars: cars.gradient().T) @ accidents["derailed"].to_numpy()
    gauge /= gauge @ direction
    covariance = prior.covariance / study.update.discount
    sds = np.sqrt(gauge @ covariance @ gauge + np.array([0, study.counts.change_sd**2]))
    chances = np.array([1 - study.counts.change_chance, study.counts.change_chance])

    def shifted(shifts: np.ndarray) -> np.ndarray:
        return scores.under(fleet.shares, _split(prior, estimates + np.outer(shifts, direction)))

    released, derailed = accidents[["released", "derailed"]].to_numpy(float).T
    posterior = level_posterior(
        released,
        derailed,
        shifted,
        lambda shifts: logsumexp(-((shifts[:, None] / sds) ** 2) / 2, axis=1, b=chances / sds),
    )
    # The level's uncertainty becomes the posterior's; all that is orthogonal to it stays the prior's.
    rest = np.eye(len(direction)) - np.outer(direction, gauge)
    covariance = rest @ covariance @ rest.T + posterior.sd**2 * np.outer(direction, direction)
    settings = count_settings(data, fleet, study) | study.update.model_dump(
        include={"discount", "allow_overlap"}
    )
    settings |= study.counts.model_dump(include={"change_chance", "change_sd"})
    provenance = Provenance((*data.table.origins, *fleet.origins), study.origin, prior.origin, seed, settings)
    model = _model(prior, estimates + posterior.mean * direction, covariance, data, fleet, provenance)
    after = calibration_tables(accidents, fleet.shares, PileupScores(model, accidents), study, seed)
    tables["accident_calibration"]["updated_expected"] = after["accident_calibration"]["expected"]
    tables["level"] = _level_table(posterior, sds, chances, shifted, derailed, level)
    tables["standard_cars"] = beside(standard_cprs(model, level), prior, "prior", level)
    draws = posterior.quantiles(np.random.default_rng(seed).random(study.update.draws))
    return CountsUpdate(
        frames=tables | data.tables(),
        notes=(*data.notes, *scoring_notes(tables["accidents"], fleet, scores)),
        provenance=provenance,
        model=model,
        draws=Draws({"level": draws}, {}, {"warnings": " ".join(model.cautions)}),
    )


def _stacked(model: CprModel, of: Callable[[ComponentModel], np.ndarray]) -> np.ndarray:
    """A value for each row of the model's covariance: 0 for open terms and for the dependence."""
    values = np.zeros(len(model.covariance))
    for name, places in _split(model, np.arange(len(values))).items():
        values[places] = of(model.component(name))
    return values


def _split(model: CprModel, stacked: np.ndarray) -> dict[str, np.ndarray]:
    return {
        name: stacked[..., model.places[name][: len(own.terms)]] for name, own in model.components.items()
    }


def _level_table(
    posterior: LevelPosterior,
    sds: np.ndarray,
    chances: np.ndarray,
    shifted: Callable[[np.ndarray], np.ndarray],
    cars: np.ndarray,
    level: float,
) -> pd.DataFrame:
    limits = posterior.quantiles(np.array([0.5 - level / 2, 0.5 + level / 2]))
    totals = shifted(np.r_[0, posterior.mean, limits]) @ cars
    prior_sd = float(np.sqrt(chances @ sds**2))
    row = {"shift": posterior.mean, "se": posterior.sd, "lower": limits[0], "upper": limits[1]}
    row |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), totals[1:] / totals[0], strict=True))
    row |= {"model_se": sds[0], "prior_se": prior_sd, "learnt": max(0, 1 - (posterior.sd / prior_sd) ** 2)}
    return pd.DataFrame([row])


def _model(
    prior: CprModel,
    coefficients: np.ndarray,
    covariance: np.ndarray,
    data: AccidentCounts,
    fleet: Fleet,
    provenance: Provenance,
) -> CprModel:
    components = {
        name: prior.components[name].model_dump()
        | {"coefficients": coefficients[own].tolist(), "covariance": covariance[np.ix_(own, own)].tolist()}
        for name, own in _split(prior, np.arange(len(coefficients))).items()
    }
    dated = data.accidents["year"].dropna().astype(int)
    caution = (
        f"This model's overall level was updated from {counted(len(data.accidents), 'accident')} in "
        f"{provenance.settings['records']}, assuming the fleet: {fleet.label}. The counts include releases by fire. "
        "The shares of the components and the effects of design and speed are the prior's."
    )
    return CprModel.model_validate(
        prior.model_dump()
        | {
            "method": "update",
            "format": 2,
            "components": components,
            "joint": {
                "kind": "posterior",
                "dependence": prior.dependence,
                "covariance": covariance.tolist(),
                "open_terms": prior.joint.open_terms if prior.joint else {},
            },
            "years": joined_years(prior.years, [(dated.min(), dated.max())] if len(dated) else []),
            "synthetic": provenance.synthetic,
            "cautions": [*prior.cautions, caution],
            "provenance": provenance.as_dict() | {"includes_fire": True, "prior": prior.provenance},
        }
    )
