"""What a notebook shows of a model, which has no report of its own."""

from collections.abc import Sequence
from functools import singledispatch
from typing import NamedTuple

import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.predict.conditions import lading_label
from tankfit.derailment.model import DerailmentModel
from tankfit.errors import counted, listing
from tankfit.report import fire
from tankfit.report.layout import Page, Table, Text
from tankfit.report.pages.parts import name_of
from tankfit.results import SYNTHETIC
from tankfit.stats.logistic.firth import LogitFit


class Described(NamedTuple):
    page: Page
    warnings: Sequence[str]
    #: Where to find the rows that a long table leaves out.
    whole: str


@singledispatch
def described(model: object) -> Described:
    raise NotImplementedError(f"No page describes a {type(model).__name__}.")


@described.register
def _cpr_model(model: CprModel) -> Described:
    how = {"published": "As published", "refit": "Refitted", "update": "Updated"}.get(model.method, "Fitted")
    years = listing(f"{first}–{last}" if first < last else first for first, last in model.years)
    lead = f"{how}, on accidents of {years or 'unknown years'}."
    lead += f" Its CPRs are for {lading_label(model)}, and its intervals come from {model.interval_kind}."
    if model.dependence:
        lead += f" The dependence between a car's components is θ = {model.dependence:.2f}."
    if model.own_columns:
        lead += f" It needs each car's {listing(own.heading for own in model.own_columns.values())}."
    parts = {name_of(name): part for name, part in model.components.items()}
    sizes = pd.DataFrame(
        [(name, part.records, part.events, len(part.terms)) for name, part in parts.items()],
        columns=["component", "cars", "releases", "terms"],
    )
    estimates = [
        Table(
            pd.DataFrame({"term": part.terms, "estimate": part.params, "standard_error": part.se}),
            f"{name}: coefficients, on the logit scale",
            folded=True,
        )
        for name, part in parts.items()
    ]
    blocks: list[Text | Table] = [Text(lead), Table(sizes, "The component models"), *estimates]
    page = Page(f"CPR model: {model.origin.name}", lead, blocks, [], fire.of_cprs(model.includes_fire))
    return Described(page, [*[SYNTHETIC] * model.synthetic, *model.cautions], ".components")


@described.register
def _derailment_model(model: DerailmentModel) -> Described:
    lead = f"Where trains derail and how many vehicles follow, by cause. Source: {model.origin.name}."
    if model.alpha is not None:
        lead += f" The dependence between one accident's releases is α = {model.alpha:.4g}."
    causes = model.causes.items()
    points = pd.DataFrame(
        [(cause, method, *shapes) for cause, own in causes for method, shapes in own.pod.items()],
        columns=["cause", "method", "a", "b"],
    )
    severities = [(cause, method, fit) for cause, own in causes for method, fit in own.severity.items()]
    sizes = pd.DataFrame(
        {"cause": cause, "method": method, **fit.model_dump(exclude={"unsettled"})}
        for cause, method, fit in severities
    )
    blocks: list[Text | Table] = [
        Text(lead),
        Table(points, "Point of derailment: the beta's shapes", {name: name for name in points}),
        Table(sizes, "Vehicles derailed: the terms of logit P", {name: name for name in sizes}, folded=True),
    ]
    unsettled = [
        f"The {method} severity fit for cause {cause} has no finite estimate of {listing(fit.unsettled)}."
        for cause, method, fit in severities
        if fit.unsettled
    ]
    page = Page("Derailment model", lead, blocks, [])
    return Described(page, [*[SYNTHETIC] * model.synthetic, *unsettled], ".causes")


@described.register
def _logit_fit(fit: LogitFit) -> Described:
    method = "Firth's penalized likelihood" if fit.likelihood.penalized else "maximum likelihood"
    method += ", with the intercept corrected (FLIC)" if fit.shift is not None else ""
    lead = (
        f"Fitted to {counted(len(fit.logits), 'row')} by {method}. The log-likelihood is {fit.loglik:,.3f}."
    )
    table = pd.DataFrame({"estimate": fit.params, "se": fit.bse, "p": fit.pvalues}).reset_index(names="term")
    headings = {"term": "Term", "estimate": "Estimate", "se": "Standard error", "p": "Wald p"}
    page = Page("Logistic regression", lead, [Text(lead), Table(table, "Coefficients", headings)], [])
    warnings = [] if fit.converged else ["The fit did not converge, so these estimates cannot be trusted."]
    return Described(page, warnings, ".params")
