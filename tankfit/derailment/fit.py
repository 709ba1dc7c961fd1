"""`tankfit derailment`: point of derailment, severity and dependent releases from FRA reports."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit import published
from tankfit.arguments import checked
from tankfit.cpr.records.fra_reports import among
from tankfit.data.formulas.formula import Formula
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.derailment.dependence import covariate_columns, covariate_formula, fit_dependence, unusable
from tankfit.derailment.fra import Study, check_columns, read_study
from tankfit.derailment.model import FILE_NAME, CauseModel, Covariances, DerailmentModel, Severity
from tankfit.derailment.pod import fit_pod
from tankfit.derailment.recipe import ALL_CAUSES, DerailmentRecipe, Fitting
from tankfit.derailment.severity import PARAMETERS, fit_severity
from tankfit.errors import InputError, listing, suggestion
from tankfit.results import Attachment, Provenance, Result, announce, concat, stack
from tankfit.stats.counts.ascent import NotEstimable

Tables = dict[str, pd.DataFrame]
#: The tables that are always there, though a model that cannot be estimated leaves its own empty.
_PROMISED = {
    "pod": ["cause", "n", "method", "a", "b"],
    "severity": ["cause", "method", "term", "estimate", "se", "n"],
    "severity_covariance": ["cause", "method", "term", *PARAMETERS],
    "dependence": ["model", "p", "alpha", "loglik"],
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DerailmentFit(Result):
    """The fits as tables, and as a `model` that `train_releases` takes."""

    kind = "derailment"
    model: DerailmentModel

    def attachments(self) -> dict[str, Attachment]:
        return {FILE_NAME: self.model.to_json()}


@checked
def fit_derailments(
    reports: Source | Sequence[Source],
    *,
    railroads: str | list[str] | None = None,
    years: tuple[int, int] | None = None,
    covariates: str | None = None,
    recipe: RecipeSource = None,
    seed: int = 0,
    strict: bool = False,
    sheet: str | int | None = None,
) -> DerailmentFit:
    """Refit Liu, Saat and Barkan's (2014) and Liu and Hong's (2015) models to FRA Form 54 reports.

    Parameters
    ----------
    reports
        Files as FRA gives them, wildcards or DataFrames.
    railroads, years
        ``"class1"``, ``"all"`` or codes, and the first and last year. They override the recipe's.
    covariates
        Terms of the release probability's logit, such as ``"train_speed"`` (mph).
    strict
        Whether to refuse invalid rows and impossible counts, rather than list them and go on.

    Examples
    --------
    >>> from tankfit import simulate_reports
    >>> result = fit_derailments(simulate_reports(150), railroads="all")
    >>> result.tables()["pod"].loc[0, ["cause", "n", "method"]].tolist()[::2]
    ['all', 'moments']
    """
    choices = DerailmentRecipe.load(recipe, sheet).changed(
        railroads=railroads, years=years, covariates=covariates
    )
    check_columns(choices)
    formula = covariate_formula(choices.fit.covariates)
    study = read_study(reports, choices, strict)
    releases, accounts = _release_records(study, formula)
    notes = list(study.notes)
    parts, ranges, causes = {}, {}, []
    for cause, description, trains, severe in _by_cause(study, choices):
        rng = np.random.default_rng([seed, zlib.crc32(cause.encode())])
        parts[cause], remarks = _fit_cause(trains, severe, choices.fit, rng)
        notes += [f"Cause {cause}: {remark}" for remark in remarks]
        ranges[cause] = {"speed": severe["train_speed"], "length": severe["length"]}
        causes.append((cause, description, len(trains), len(severe), severe["vehicles_derailed"].mean()))
    frames = {name: pd.DataFrame(columns=columns) for name, columns in _PROMISED.items()} | stack(
        parts, "cause"
    )
    try:
        dependence = fit_dependence(releases, formula, choices.fit.replicates, seed)
        frames |= dependence.tables
        notes += dependence.notes
    except NotEstimable as error:
        notes.append(f"Releases: {error}")
    if not any(len(frames[name]) for name in _PROMISED):
        reasons = [note for note in notes if note.startswith((f"Cause {ALL_CAUSES}:", "Releases:"))]
        raise InputError(
            "\n".join([f"{study.table.name}: nothing can be fitted. Give more reports.", *reasons])
        )
    frames["causes"] = pd.DataFrame(
        causes, columns=["cause", "description", "n", "severity_n", "mean_derailed"]
    )
    frames["years"] = (
        study.trains["year"].dropna().astype(int).value_counts().sort_index().reset_index(name="n")
    )
    settings = dict(choices.reports) | dict(choices.fit) | {"covariates": choices.fit.covariates or "none"}
    provenance = Provenance(study.table.origins, choices.origin, seed=seed, settings=settings)
    model = _model(frames, ranges, provenance)
    # The model needs the value at which a runaway term stopped, but that value is no estimate.
    frames["severity"].loc[frames["severity"]["se"].isna(), "estimate"] = np.nan
    frames["comparison"] = _comparison(frames)
    return announce(
        DerailmentFit(frames=frames | accounts, notes=tuple(notes), provenance=provenance, model=model)
    )


def _release_records(study: Study, formula: Formula) -> tuple[pd.DataFrame, Tables]:
    columns = list(study.releases.columns)
    if name := next((name for name in covariate_columns(formula) if name not in columns), None):
        raise InputError(
            f"covariates uses {name}, which is not a column that tankfit reads from FRA reports."
            f"{suggestion(name, columns)} Use train_speed, vehicles_derailed, length, year or another of them."
        )
    unknown = unusable(study.releases, formula)
    row = pd.DataFrame({"model": ["releases"], "reason": "covariate unknown", "records": unknown.sum()})
    by_model = concat([study.accounts["model_exclusions"], *([row] if formula.terms else [])])
    return study.releases[~unknown], study.accounts | {"model_exclusions": by_model}


def _by_cause(study: Study, recipe: DerailmentRecipe) -> list[tuple[str, str, pd.DataFrame, pd.DataFrame]]:
    """Each cause's name and description, with its trains for the point of derailment and for severity."""

    def caused(trains: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
        return trains[among(trains["primary_accident_cause_code"], codes)]

    return [(ALL_CAUSES, "All causes", study.trains, study.severity)] + [
        (
            name,
            cause.description or name,
            caused(study.trains, cause.codes),
            caused(study.severity, cause.codes),
        )
        for name, cause in recipe.causes.items()
    ]


def _fit_cause(
    trains: pd.DataFrame, severe: pd.DataFrame, settings: Fitting, rng: np.random.Generator
) -> tuple[Tables, list[str]]:
    tables: Tables = {}
    notes: list[str] = []
    few = []
    for what, records, fit in [
        ("point of derailment", trains, lambda: (fit_pod(trains, settings.replicates, rng), [])),
        ("severity", severe, lambda: fit_severity(severe)),
    ]:
        if len(records) < settings.fewest_trains:
            few.append(f"{what} ({len(records)})")
            continue
        try:
            found, remarks = fit()
        except NotEstimable as error:
            found, remarks = {}, [str(error)]
        tables |= found
        notes += remarks
    if few:
        notes.append(
            f"too few trains to estimate {listing(few, separator=' or ')}; it takes {settings.fewest_trains}."
        )
    return tables, notes


def _comparison(frames: Tables) -> pd.DataFrame:
    """Each published estimate beside ours by the paper's method."""
    rows = []
    pod = frames["pod"].query("method == 'moments'").set_index("cause")
    for paper in published.table("liu2014/pod").query("cause in @pod.index").to_dict("records"):
        ours = pod.loc[paper["cause"]].to_dict()
        ours["ks_p"] = frames["pod_tests"].set_index("cause").loc[paper["cause"], "ks_p"]
        rows += [
            ("pod", paper["cause"], name, paper[name], ours[name], ours.get(f"{name}_se", np.nan))
            for name in ("n", "a", "b", "ks_p")
        ]
    squares = frames["severity"].query("method == 'least_squares'")
    both = published.table("liu2014/severity").merge(squares, on=["cause", "term"], suffixes=("_paper", ""))
    rows += [("severity", r.cause, r.term, r.estimate_paper, r.estimate, r.se) for r in both.itertuples()]
    if len(frames["dependence"]):
        paper, ours = published.table("liu_hong/table3").iloc[-1], frames["dependence"].iloc[-1]
        rows += [("dependence", ALL_CAUSES, n, paper[n], ours[n], ours[f"{n}_se"]) for n in ("p", "alpha")]
    return pd.DataFrame(rows, columns=["model", "cause", "quantity", "published", "estimate", "se"])


def _covariances(frames: Tables, cause: str) -> Covariances:
    pod = {}
    for row in frames["pod"].query("cause == @cause").itertuples():
        shapes = np.array([[row.a_se**2, row.ab_covariance], [row.ab_covariance, row.b_se**2]])
        pod[row.method] = (shapes / np.outer([row.a, row.b], [row.a, row.b])).tolist()
    severity = frames["severity_covariance"].query("cause == @cause").groupby("method")
    return Covariances(
        pod=pod, severity={method: rows[list(PARAMETERS)].to_numpy().tolist() for method, rows in severity}
    )


def _model(frames: Tables, spans: dict[str, dict[str, pd.Series]], provenance: Provenance) -> DerailmentModel:
    causes = {}
    for cause, values in spans.items():
        pod, severity = (frames[name][frames[name]["cause"] == cause] for name in ("pod", "severity"))
        causes[cause] = CauseModel(
            pod={row.method: (row.a, row.b) for row in pod.itertuples()},
            severity={
                method: Severity(
                    **dict(zip(rows["term"], rows["estimate"], strict=True)),
                    unsettled=rows["term"][rows["se"].isna()].tolist(),
                )
                for method, rows in severity.groupby("method")
            },
            ranges={name: (column.min(), column.max()) for name, column in values.items() if len(column)},
        )
    alpha = frames["dependence"]["alpha"].iloc[-1] if len(frames["dependence"]) else np.inf
    return DerailmentModel(
        causes=causes,
        covariances={cause: _covariances(frames, cause) for cause in causes},
        alpha=alpha if np.isfinite(alpha) else None,
        synthetic=provenance.synthetic,
        provenance=provenance.as_dict(),
    )
