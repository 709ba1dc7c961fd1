"""Fit, validate and apply railroad tank car release models.

Every name here is imported on first use, so ``import tankfit`` costs nothing.
"""

from importlib import import_module

__version__ = "0.1.0"

_HOMES = {
    "TankfitError": "errors",
    "InputError": "errors",
    "TankfitWarning": "errors",
    "firth": "stats.firth",
    "group_path": "stats.group_path",
    "group_cv": "stats.group_cv",
    "fit": "regression.fit",
    "load_model": "cpr.model",
    "simulate": "cpr.simulate",
    "check": "cpr.check",
    "refit": "cpr.refit",
    "validate": "cpr.validate",
    "update": "cpr.update",
    "release_probability": "cpr.release",
    "fra_multiplier": "cpr.multiplier",
    "run_audit": "audit.run",
    "save": "report.save",
    "demo": "showcase",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'tankfit' has no attribute {name!r}")
    return getattr(import_module(f"tankfit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
