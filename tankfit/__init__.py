"""Fit, validate and apply railroad tank car release models.

Every name here is imported on first use, so ``import tankfit`` costs nothing.
"""

from importlib import import_module
from typing import Any

from tankfit import moved

__version__ = "0.1.0"
moved.install()

_HOMES = {
    "TankfitError": "errors",
    "InputError": "errors",
    "TankfitWarning": "errors",
    "firth": "stats.logistic.firth",
    "group_path": "stats.selection.group_path",
    "group_cv": "stats.selection.group_cv",
    "fit": "regression.fit",
    "load_model": "cpr.model.car_model",
    "simulate": "cpr.simulate",
    "check": "cpr.check",
    "refit": "cpr.refit.workflow",
    "validate": "cpr.validate.workflow",
    "update": "cpr.update.workflow",
    "release_probability": "cpr.predict.workflow",
    "fra_multiplier": "cpr.multiplier",
    "fit_derailments": "derailment.fit",
    "simulate_reports": "derailment.simulate",
    "fit_releases": "derailment.releases",
    "train_releases": "derailment.train",
    "puncture_probability": "puncture.study",
    "design_frontier": "risk.design",
    "route_risk": "risk.route",
    "run_audit": "audit.run",
    "write_template": "data.starters",
    "write_counts": "data.starters",
    "write_recipe": "data.starters",
    "save": "report.save",
    "demo": "showcase",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tankfit' has no attribute {name!r}")
    return getattr(import_module(f"tankfit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
