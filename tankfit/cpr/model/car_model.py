"""The one type for a CPR model, whether published, refitted or updated, and its file, model.json."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from tankfit import published
from tankfit.arguments import checked
from tankfit.cpr.model import terms
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.features import COMPONENTS, HEAD_PROTECTION, STEELS, Component
from tankfit.data.saved import Saved, load_saved
from tankfit.display import Displayed
from tankfit.errors import InputError
from tankfit.results import Origin, Result, model_in

#: Edges of Table 10's bins, as shares of capacity.
BIN_EDGES = (0.0, 0.05, 0.2, 0.5, 0.8, 1.0)
BIN_NAMES = ("0-5", "5-20", "20-50", "50-80", "80-100")
PUBLISHED = ("twp17", "twp17-as-labelled")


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
    format: Literal[1] = 1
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
    _origin: Origin | None = PrivateAttr(None)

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
        return self.model_dump_json(indent=1) + "\n"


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
        return _published(as_labelled=source == PUBLISHED[1])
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
