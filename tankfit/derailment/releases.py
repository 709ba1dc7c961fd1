"""`tankfit releases`: dependence between the tank cars of an accident, from counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from tankfit import published
from tankfit.arguments import checked
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.data.tables.schema import Field, load_schema
from tankfit.data.tables.table import Exclusions, Table, load_table
from tankfit.derailment.dependence import (
    Dependence,
    covariate_columns,
    covariate_formula,
    fit_dependence,
    unusable,
)
from tankfit.derailment.fra import check_columns
from tankfit.derailment.recipe import DerailmentRecipe, Priors
from tankfit.errors import InputError
from tankfit.results import Attachment, Provenance, Result, announce
from tankfit.stats.bayes.posterior import Draws
from tankfit.stats.counts.dependence_inference import Prior, dependence_posterior

PUBLISHED_ACCIDENTS = "Liu and Hong (2015), Appendix B"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReleaseFit(Result):
    """The binomial and generalized binomial fits, and the posterior if it was asked for."""

    kind = "releases"
    draws: Draws | None = None

    @property
    def posterior(self) -> Any:
        """The draws of p, α, the correlation and any coefficients, as an ArviZ object."""
        if self.draws is None:
            raise InputError("This fit has no posterior. Call fit_releases with posterior=True.")
        return self.draws.to_arviz()

    def attachments(self) -> dict[str, Attachment]:
        return {"posterior.nc": self.draws.to_netcdf} if self.draws else {}


@checked
def fit_releases(
    accidents: Source | Sequence[Source] | None = None,
    *,
    covariates: str | None = None,
    posterior: bool = False,
    recipe: RecipeSource = None,
    seed: int = 0,
    strict: bool = False,
    sheet: str | int | None = None,
) -> ReleaseFit:
    """Fit the binomial and Liu and Hong's (2015) generalized binomial, and test one against the other.

    Parameters
    ----------
    accidents
        A row per accident, with tank cars `derailed` and `released`. By default the paper's 56 accidents.
    covariates
        Terms of logit p, as in ``"train_speed + C(track)"``. Speed is in mph.
    posterior
        Whether to sample the generalized binomial's posterior too.

    Examples
    --------
    >>> fit_releases().tables()["dependence"][["p", "alpha"]].round(4).to_numpy().tolist()
    [[0.2162, 0.0], [0.2223, 0.6558]]
    """
    choices = DerailmentRecipe.load(recipe, sheet).changed(covariates=covariates)
    formula = covariate_formula(choices.fit.covariates)
    table = _read(accidents, covariate_columns(formula), choices).settled(strict)
    kept = Exclusions(table)
    kept.remove(kept.frame["derailed"] == 0, "no tank car derailed")
    kept.remove(unusable(kept.frame, formula), "covariate unknown")
    fitted = fit_dependence(kept.frame, formula, choices.fit.replicates, seed)
    frames = fitted.tables | {"exclusions": kept.table(), "problems": table.problems}
    notes = [*table.notes, *fitted.notes]
    if any(heading.lower().startswith(("carsdmg", "hazmat")) for heading in table.headings):
        notes.append(
            "Every FRA report was used, joint ones included. `tankfit derailment` filters them first."
        )
    settings = {"covariates": choices.fit.covariates or "none", "replicates": choices.fit.replicates}
    provenance = Provenance(table.origins, choices.origin, seed=seed, settings=settings)
    result = ReleaseFit(frames=frames, notes=tuple(notes), provenance=provenance)
    return announce(_with_posterior(result, fitted, choices.posterior, seed) if posterior else result)


def _read(source: Source | Sequence[Source] | None, covariates: list[str], recipe: DerailmentRecipe) -> Table:
    schema = load_schema("releases")
    # A covariate may go by any name of a known column, such as speed for train_speed.
    known = {name: found[0] for name in covariates if (found := schema.match(name))}
    fields = {field.name: field for field in schema.fields if field.constraints.required}
    fields |= {field.name: field for field in known.values()}
    fields |= {name: Field(name=name, type="any") for name in covariates if name not in known}
    check_columns(recipe, covariates)
    wanted = type(schema)(name=schema.name, fields=list(fields.values()))
    if source is None:
        if set(fields) != {"derailed", "released"}:
            raise InputError("Liu and Hong's accidents have no covariates. Give a file that has them.")
        table = load_table(published.table("liu_hong/accidents"), wanted, DerailmentRecipe.load())
        table = replace(table, origins=(replace(table.origins[0], name=PUBLISHED_ACCIDENTS),))
    else:
        table = load_table(source, wanted, recipe)
    if absent := [name for name in fields if name not in table.frame]:
        raise InputError(table.absent(absent[0]))
    frame = table.frame.assign(**{name: table.frame[field.name] for name, field in known.items()})
    return replace(table, frame=frame).reject(
        frame["released"] > frame["derailed"],
        "released",
        lambda row: f"is {row['released']:.0f}, more than the {row['derailed']:.0f} derailed. Correct one.",
    )


def _with_posterior(result: ReleaseFit, fitted: Dependence, priors: Priors, seed: int) -> ReleaseFit:
    groups = fitted.groups
    prior = Prior(priors.p, priors.correlation, priors.slope_sd)
    sample, points = dependence_posterior(groups, prior, priors.draws, seed)
    cars = np.bincount(groups.pattern, groups.tally * groups.trials)
    p = np.array([expit(groups.patterns @ point[:-1]) @ cars for point in points]) / cars.sum()
    variables = {"p": p, "alpha": points[:, -1], "correlation": points[:, -1] / (1 + points[:, -1])}
    rows = list(variables.items())
    labels = {}
    if len(fitted.terms) > 1:
        rows += zip(fitted.terms, points[:, :-1].T, strict=True)
        variables["coefficient"], labels["coefficient"] = points[:, :-1], fitted.terms
    summary = pd.DataFrame(
        [
            (name, values.mean(), values.std(), *np.quantile(values, [0.5, 0.025, 0.975]))
            for name, values in rows
        ],
        columns=["parameter", "mean", "sd", "median", "lower", "upper"],
    ).assign(positive=[np.mean(values > 0) for _, values in rows])
    # Each accident with both outcomes thins α's upper tail. With too few, its mean or SD does not exist.
    for order, moment in enumerate(["mean", "sd"], 1):
        if groups.split + priors.correlation[1] <= order:
            summary.loc[1, moment] = np.inf
    attributes = {name: float(value) for name, value in sample.diagnostics().items()}
    settings = {f"posterior_{name}": value for name, value in priors}
    return replace(
        result,
        frames={**result.frames, "posterior": summary, "diagnostics": pd.DataFrame([sample.diagnostics()])},
        notes=(*result.notes, *([] if sample.reliable else [sample.failure("p and α")])),
        provenance=replace(result.provenance, settings={**result.provenance.settings, **settings}),
        draws=Draws(variables, labels, attributes | {"synthetic": float(result.provenance.synthetic)}),
    )
