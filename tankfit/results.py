"""What every workflow returns: named tidy tables, warnings and a record of how they were made."""

import platform
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pandas as pd

import tankfit
from tankfit.display import Displayed, notebook
from tankfit.errors import InputError, warn

SYNTHETIC = "SYNTHETIC DATA: these results come from simulated records and prove nothing about real cars."

#: A file that a result adds to its output folder: the content, or a function that writes to a path.
Attachment = str | bytes | Callable[[Path], None]


@dataclass(frozen=True)
class Origin:
    """Where an input came from. `path` is None for a DataFrame or for data that ships with tankfit."""

    name: str
    sha256: str
    path: Path | None = None
    synthetic: bool = False
    #: For a CPR model: whether it counts releases caused by fire.
    includes_fire: bool = False


@dataclass(frozen=True)
class Provenance:
    """The inputs and settings of a run: enough to repeat it."""

    inputs: tuple[Origin, ...] = ()
    recipe: Origin | None = None
    model: Origin | None = None
    seed: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def origins(self) -> list[Origin]:
        return [origin for origin in (*self.inputs, self.recipe, self.model) if origin]

    @property
    def synthetic(self) -> bool:
        return any(origin.synthetic for origin in self.origins)

    def as_dict(self) -> dict[str, Any]:
        def described(origin: Origin | None) -> dict[str, str] | None:
            return {"name": origin.name, "sha256": origin.sha256} if origin else None

        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas")}
        return {
            "inputs": [described(origin) for origin in self.inputs],
            "recipe": described(self.recipe),
            "model": described(self.model),
            "seed": self.seed,
            "settings": dict(self.settings),
            "synthetic": self.synthetic,
            "versions": {"tankfit": tankfit.__version__, "python": platform.python_version(), **libraries},
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Displayed):
    """The outcome of a workflow. Every display and file is made from `tables()`."""

    #: Names the module of `tankfit.report.pages` that lays out this result.
    kind: ClassVar[str]
    frames: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...] = ()
    provenance: Provenance = Provenance()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tidy tables, by name."""
        return {name: frame.copy(deep=False) for name, frame in self.frames.items()}

    def figures(self) -> Mapping[str, Any]:
        """Each plot of the report as a Matplotlib figure, by name. A figure is drawn when it is first used."""
        return notebook().Figures(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader must know before trusting the tables."""
        first = [SYNTHETIC] if self.provenance.synthetic else []
        return tuple(dict.fromkeys([*first, *self.notes]))

    def attachments(self) -> dict[str, Attachment]:
        """Files to save beside the report, such as a fitted model."""
        return {}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with tables {', '.join(self.frames)}>"


AnyResult = TypeVar("AnyResult", bound=Result)
Model = TypeVar("Model")


def announce(result: AnyResult) -> AnyResult:
    """Raise a result's warnings in Python. A workflow ends with ``return announce(result)``."""
    warn(*result.warnings)
    return result


def model_in(source: object, kind: type[Model], what: str) -> Model:
    """A model itself, or the one that a result holds."""
    if isinstance(model := getattr(source, "model", None) if isinstance(source, Result) else source, kind):
        return model
    raise InputError(f"This {type(source).__name__} does not hold {what}.")


def stack(parts: Mapping[str, Mapping[str, pd.DataFrame]], key: str) -> dict[str, pd.DataFrame]:
    """Join the same-named tables of several parts, with a first column `key` that names the part."""
    pieces: dict[str, list[pd.DataFrame]] = {}
    for part, tables in parts.items():
        for name, table in tables.items():
            pieces.setdefault(name, []).append(table.assign(**{key: part})[[key, *table.columns]])
    return {name: concat(frames) for name, frames in pieces.items()}


def concat(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Tables one under another. An empty one does not change the others' types."""
    frames = list(frames)
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
