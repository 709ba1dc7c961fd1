"""The one type for a derailment model, published or refitted, and its file, derailment.json."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from tankfit import published
from tankfit.data.cells import key
from tankfit.data.saved import Saved, load_saved
from tankfit.derailment.recipe import Method, Positive, Train
from tankfit.derailment.severity import PARAMETERS, TERMS, severity_matrix
from tankfit.display import Displayed
from tankfit.errors import InputError, listing
from tankfit.results import Origin, Result, model_in
from tankfit.stats.counts.positions import position_probabilities
from tankfit.stats.counts.truncated_counts import log_probability

FILE_NAME = "derailment.json"
PUBLISHED = "published"
_SHAPES = 2


class Severity(Saved):
    """The terms of logit P, and the negative binomial's size: 1 for the geometric."""

    intercept: float
    ln_speed: float = 0
    ln_residual_length: float = 0
    loaded: float = 0
    size: Positive = 1
    #: The terms that have no finite estimate.
    unsettled: list[str] = []


class CauseModel(Saved):
    """The fits for one cause, each under its method. The published model's method is "published"."""

    #: The beta's shapes.
    pod: dict[str, tuple[Positive, Positive]]
    severity: dict[str, Severity]
    #: The span of `speed` (mph) and `length` (vehicles) in the data.
    ranges: dict[Literal["speed", "length"], tuple[float, float]] = {}


class Covariances(Saved):
    """Of one cause's fits, by method. A fit with a term that has no finite estimate has none."""

    #: Of the logs of the beta's shapes.
    pod: dict[str, list[list[float]]] = {}
    #: Of severity's `PARAMETERS`.
    severity: dict[str, list[list[float]]] = {}

    @model_validator(mode="after")
    def _sound(self) -> Self:
        for size, fits in ((_SHAPES, self.pod), (len(PARAMETERS), self.severity)):
            for rows in fits.values():
                if {len(rows), *map(len, rows)} != {size}:
                    raise ValueError(f"a covariance is not {size} by {size}")
                if not np.allclose(rows, np.transpose(rows)) or np.linalg.eigvalsh(rows)[0] < -1e-8:
                    raise ValueError("a covariance is not symmetric and positive definite")
        return self


class DerailmentModel(Saved, Displayed):
    """Where trains derail and how many vehicles follow, by cause, and the dependence between releases."""

    kind: Literal["tankfit-derailment-model"] = "tankfit-derailment-model"
    format: Literal[1, 2] = 2
    causes: dict[str, CauseModel]
    #: By cause. Format 1 has none, and the paper prints none.
    covariances: dict[str, Covariances] = {}
    alpha: float | None = Field(None, gt=-1)
    synthetic: bool
    provenance: dict[str, Any] = {}
    _origin: Origin | None = PrivateAttr(None)

    @property
    def origin(self) -> Origin:
        digest = hashlib.sha256(self.to_json().encode()).hexdigest()
        return self._origin or Origin("refitted derailment model", digest, None, self.synthetic)

    def to_json(self) -> str:
        return self.model_dump_json(indent=1, exclude=None if self.covariances else {"covariances"}) + "\n"

    def cause(self, name: str) -> CauseModel:
        complete = {cause: own for cause, own in self.causes.items() if own.pod and own.severity}
        for cause, own in complete.items():
            if key(cause) == key(name):
                return own
        raise InputError(
            f"cause is {name!r}, but {self.origin.name} has both point of derailment and severity only for "
            f"{listing(complete) or 'no cause'}. Choose another cause, or fit this one with `tankfit derailment`."
        )

    def cautions(self, train: Train, method: Method) -> list[str]:
        """Why this model may not suit a train."""
        own = self.cause(train.cause)
        notes = [
            f"The train's {name} is outside the {low:g} to {high:g} of the derailment model's data."
            for name, (low, high) in own.ranges.items()
            if not low <= getattr(train, name) <= high
        ]
        if (severity := own.severity.get(method.severity)) and severity.unsettled:
            notes.append(
                f"The severity fit for cause {train.cause} has no finite estimate of "
                f"{listing(severity.unsettled, separator=' or ')}. Trust it only for a train like most in its data."
            )
        return notes

    def blocks(self, train: Train, method: Method) -> np.ndarray:
        """``blocks[k - 1, x]``: the probability that x vehicles derail, starting at position k."""
        return self.blocks_at(np.array([train.speed]), train, method)[0]

    def blocks_at(
        self, speeds: np.ndarray, train: Train, method: Method, shift: np.ndarray | None = None
    ) -> np.ndarray:
        """`blocks` at each speed. `shift` moves the parameters, in the order of the rows of `spread`."""
        own = self.cause(train.cause)

        def chosen(fits: dict[str, Any], part: str) -> Any:
            if found := fits.get(getattr(method, part), fits.get(PUBLISHED)):
                return found
            raise InputError(
                f"{self.origin.name} has no {getattr(method, part)} fit for cause {train.cause}. Set "
                f"method.{part} in the recipe to {listing(fits, separator=' or ')}."
            )

        shift = np.zeros(_SHAPES + len(PARAMETERS)) if shift is None else shift
        (a, b), severity = chosen(own.pod, "pod") * np.exp(shift[:_SHAPES]), chosen(own.severity, "severity")
        coefficients = [getattr(severity, term) for term in TERMS] + shift[_SHAPES:-1]
        residual = np.arange(train.length, 0, -1)
        logits = np.array([severity_matrix(speed, residual, train.first_car_loaded) for speed in speeds])
        logits = (logits @ coefficients)[..., None]
        blocks = np.zeros((len(speeds), train.length, train.length + 1))
        sizes = log_probability(residual[::-1], residual[:, None], logits, severity.size * np.exp(shift[-1]))
        blocks[..., 1:] = position_probabilities(a, b, train.length)[:, None] * np.exp(sizes)
        if not (abs(blocks.sum(axis=(1, 2)) - 1) < 1e-6).all():
            raise InputError(f"{self.origin.name} gives no distribution for this train. Fit it again.")
        return blocks

    def spread(self, train: Train, method: Method) -> tuple[np.ndarray, list[str]]:
        """A root R of the parameters' covariance, R R′, and the parts of the model that have one.

        Its rows are the logs of the beta's shapes, then severity's `PARAMETERS`. The two parts are independent,
        since severity is fitted given the point of derailment.
        """
        named = (own for cause, own in self.covariances.items() if key(cause) == key(train.cause))
        own, root, parts = next(named, Covariances()), np.zeros((_SHAPES + len(PARAMETERS),) * 2), []
        for part, rows, found in [
            ("point of derailment", slice(_SHAPES), own.pod.get(method.pod)),
            ("severity", slice(_SHAPES, None), own.severity.get(method.severity)),
        ]:
            if found:
                values, vectors = np.linalg.eigh(found)
                root[rows, rows] = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
                parts.append(part)
        return root, parts


DerailmentSource = str | os.PathLike[str] | DerailmentModel | Result


def load_derailments(source: DerailmentSource = PUBLISHED) -> DerailmentModel:
    """The published model, or a derailment.json or the folder that holds it.

    The published one is Liu, Saat and Barkan's (2014) Tables 1 and A1, with Liu and Hong's (2015) α.

    >>> load_derailments().cause("08T").pod
    {'published': (0.5519, 0.8576)}
    """
    if isinstance(source, DerailmentModel | Result):
        return model_in(source, DerailmentModel, "a derailment model, as that of fit_derailments does")
    if source == PUBLISHED:
        return _published()
    path = Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)
    if not path.exists():
        raise InputError(f"No derailment model {path}. Give {PUBLISHED}, or a {FILE_NAME} or its folder.")
    model, origin = load_saved(path, DerailmentModel, "a tankfit derailment model")
    model._origin = replace(origin, synthetic=model.synthetic)
    return model


def _published() -> DerailmentModel:
    severities = {
        cause: {PUBLISHED: Severity(**dict(zip(rows["term"], rows["estimate"], strict=True)))}
        for cause, rows in published.table("liu2014/severity").groupby("cause")
    }
    causes = {
        row.cause: CauseModel(pod={PUBLISHED: (row.a, row.b)}, severity=severities.get(row.cause, {}))
        for row in published.table("liu2014/pod").itertuples()
    }
    alpha = published.table("liu_hong/table3").set_index("model").loc["generalized_binomial", "alpha"]
    model = DerailmentModel(format=1, causes=causes, alpha=alpha, synthetic=False)
    model._origin = replace(model.origin, name="the published derailment model")
    return model
