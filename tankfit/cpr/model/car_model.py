"""The one type for a CPR model, whether published, refitted or updated, and its file, model.json."""

import hashlib
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator
from scipy.linalg import block_diag

from tankfit import published
from tankfit.arguments import checked
from tankfit.cpr.model import terms
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.features import COMPONENTS, HEAD_PROTECTION, STEELS, Component
from tankfit.cpr.model.joint import Joint
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.data.saved import Saved, load_saved
from tankfit.display import Displayed
from tankfit.errors import InputError
from tankfit.results import Origin, Result, model_in

#: Edges of Table 10's bins, as shares of capacity.
BIN_EDGES = (0.0, 0.05, 0.2, 0.5, 0.8, 1.0)
BIN_NAMES = ("0-5", "5-20", "20-50", "50-80", "80-100")
PUBLISHED = ("twp17", "twp17-as-labelled")
_ADDED = ("joint", "own_columns", "lading_shares")


class Losses(Saved):
    """How much was lost in the releases from one source, for one type of car and of track."""

    source: Literal["shell", "head", "top", "bottom", "multiple"]
    car_type: Literal["non_pressure", "pressure"]
    track: Literal["main", "yard"]
    #: Releases in each of Table 10's bins.
    bins: list[int] = Field(min_length=5, max_length=5)
    mean_share: float | None = Field(None, ge=0, le=1)
    #: Each quantity lost, in gallons, with how many releases lost it. The published model has only bins.
    gallons: list[tuple[float, int]] | None = None


class CprModel(Saved, Displayed):
    """The four component models, the quantities lost, and where they came from."""

    kind: Literal["tankfit-cpr-model"] = "tankfit-cpr-model"
    format: Literal[1, 2] = 2
    method: Literal["published", "refit", "update"]
    components: dict[Component, ComponentModel]
    #: Spans of the accident years that it was fitted on; empty if they are unknown.
    years: list[tuple[int, int]]
    synthetic: bool
    losses: list[Losses] = []
    #: For losses known only by bins: the share of each component's releases above 100 gallons.
    share_over_100: dict[str, float] = {}
    #: What a user of the model must know, such as a fit that did not converge.
    cautions: list[str] = []
    provenance: dict[str, Any] = {}
    #: None means independent components, each with its own covariance, as in TWP-17 and in format 1.
    joint: Joint | None = None
    #: The user's own columns that its terms use, by their names in the terms.
    own_columns: dict[str, OwnColumn] = {}
    #: If the lading groups are the user's own: the mix over which a car that names none is averaged.
    lading_shares: dict[str, Annotated[float, Field(gt=0, le=1)]] = {}
    _origin: Origin | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for own in self.components.values():
            for term in own.terms:
                terms.parts(term, self.own_columns)
        if self.lading_shares and abs(sum(self.lading_shares.values()) - 1) > 1e-6:
            raise ValueError("the lading shares do not sum to 1")
        if self.joint is None:
            return self
        if len(covariance := self.joint.cov) != 1 + sum(map(len, self.places.values())):
            raise ValueError("the joint covariance needs a row for each term, and one for the dependence")
        for name, own in self.components.items():
            places = self.places[name][: len(own.terms)]
            if (np.abs(covariance[np.ix_(places, places)] - own.cov) > 1e-6 * np.outer(own.se, own.se)).any():
                raise ValueError(f"the joint covariance disagrees with the {name} model's")
        for name, opened in self.joint.open_terms.items():
            if np.shape(opened.projection) != (len(opened.terms), len(self.component(name).terms)):
                raise ValueError(f"the {name} model's open terms need a row of projection each")
        return self

    @property
    def places(self) -> dict[str, np.ndarray]:
        """The rows of `covariance` that belong to each component: its terms, and then its open terms."""
        opened = self.joint.open_terms if self.joint else {}
        sizes = [
            len(own.terms) + (len(opened[name].terms) if name in opened else 0)
            for name, own in self.components.items()
        ]
        return dict(zip(self.components, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))

    @property
    def covariance(self) -> np.ndarray:
        """Of every coefficient, and last of the dependence."""
        return self.joint.cov if self.joint else block_diag(*(own.cov for own in self.components.values()), 0)

    @property
    def dependence(self) -> float:
        """θ of the Frank copula that joins a car's components. 0 is independence."""
        return self.joint.dependence if self.joint else 0.0

    @property
    def lading_levels(self) -> list[list[str]]:
        """The lading groups of each component that has any, reference first."""
        return [
            own.levels["lading_group"] for own in self.components.values() if "lading_group" in own.levels
        ]

    @property
    def interval_kind(self) -> str:
        """Completes "The intervals come from …"."""
        if self.joint:
            return self.joint.description
        whose = "TWP-17's printed" if self.method == "published" else "each component's own"
        return f"{whose} covariance, with components and cars taken as independent"

    @property
    def origin(self) -> Origin:
        digest = hashlib.sha256(self.to_json().encode()).hexdigest()
        origin = self._origin or Origin(f"{self.method} model", digest, None, self.synthetic)
        return replace(origin, includes_fire=self.includes_fire)

    @property
    def lineage(self) -> list[dict[str, Any]]:
        """Its provenance, then its prior's, and so on back to the first fit."""
        records = [self.provenance]
        while isinstance(prior := records[-1].get("prior"), dict):
            records.append(prior)
        return records

    @property
    def includes_fire(self) -> bool:
        """Whether it, or a prior of it, learnt from records that keep releases by fire. TWP-17 did not."""
        return any(record.get("includes_fire") for record in self.lineage)

    def component(self, name: str) -> ComponentModel:
        if name in self.components:
            return self.components[name]
        raise InputError(
            f"{self.origin.name} has no {name} model, so it cannot give this CPR. Refit with more records, or "
            "use them to update the published model."
        )

    def to_json(self) -> str:
        """What format 2 added is left out where it is unused, so a format 1 model is written as it was read."""
        unused: dict[str, Any] = {key: True for key in _ADDED if not getattr(self, key)}
        unused["components"] = {
            name: {key for key in ("plain_covariance", "unestimated") if not getattr(own, key)}
            for name, own in self.components.items()
        }
        return self.model_dump_json(indent=1, exclude=unused) + "\n"


ModelSource = str | os.PathLike[str] | CprModel | Result | None


@checked
def load_model(source: ModelSource = None) -> CprModel:
    """The published model (``twp17``, the default), a model.json or its folder, or a result's model.

    ``twp17-as-labelled`` is the published model with Table 10's top and multiple rows as printed.

    >>> len(load_model().component("shell").terms)
    18
    """
    if isinstance(source, CprModel | Result):
        return model_in(source, CprModel, "a CPR model, as that of refit or update does")
    if source is None or source in (*PUBLISHED, "published"):
        return _published(source == PUBLISHED[1]).model_copy(deep=True)
    path = Path(source) / "model.json" if Path(source).is_dir() else Path(source)
    if not path.exists():
        raise InputError(f"No model {path}. Give a model.json, {PUBLISHED[0]} or {PUBLISHED[1]}.")
    model, origin = load_saved(path, CprModel, "a tankfit CPR model")
    model._origin = replace(origin, synthetic=model.synthetic)
    return model


def published_lading_groups() -> list[str]:
    """The letters that any of TWP-17's models uses, with the reference, A."""
    names = published.table("twp17/coefficients")["term"].str.extract(r"lading_group\[(\w)\]")[0]
    return ["A", *sorted(names.dropna().unique())]


@cache
def _published(as_labelled: bool) -> CprModel:
    assumed = published.settings("twp17/assumed")
    estimates = published.table("twp17/coefficients")
    counts = published.table("twp17/statistics").set_index(["component", "item"])["value"]
    levels = {
        "lading_group": published_lading_groups(),
        "shell_steel": STEELS,
        "head_protection": HEAD_PROTECTION,
    }
    components = {}
    for name in COMPONENTS:
        own = estimates[estimates["component"] == name]
        correlation = (
            published.table(f"twp17/correlation_{name}").set_index("term").loc[own["term"], own["term"]]
        )
        used = {*terms.variables(own["term"]), *own["term"]}
        ranges = assumed["ranges"] | assumed["component_ranges"].get(name, {})
        components[name] = ComponentModel(
            terms=own["term"].tolist(),
            coefficients=own["estimate"].tolist(),
            covariance=(correlation.to_numpy() * np.outer(own["se"], own["se"])).tolist(),
            levels={key: list(values) for key, values in levels.items() if key in used},
            ranges={key: span for key, span in ranges.items() if key in used},
            records=int(counts[name, "records"]),
            events=int(counts[name, "events"]),
        )
    model = CprModel(
        format=1,
        method="published",
        components=components,
        years=assumed["years"],
        synthetic=False,
        losses=_published_losses(as_labelled),
        share_over_100=assumed["share_over_100"],
        provenance={"source": "RSI-AAR report RA-19-01 (TWP-17), 2019, Appendix C and Table 10"},
    )
    model._origin = replace(model.origin, name=PUBLISHED[as_labelled])
    return model


def _published_losses(as_labelled: bool) -> list[Losses]:
    rows = published.table("twp17/quantity_lost").query("source != 'total'")
    if not as_labelled:
        # Tables 10a and 10b appear to have these two rows exchanged: see docs/discrepancies.md.
        exchanged = rows["source"].replace({"top": "multiple", "multiple": "top"})
        rows = rows.assign(source=exchanged.where(rows["car_type"] == "non_pressure", rows["source"]))
    return [
        Losses(
            source=row["source"],
            car_type=row["car_type"],
            track=row["track"],
            bins=[row[b] for b in BIN_NAMES],
        )
        for row in rows.to_dict("records")
    ]
