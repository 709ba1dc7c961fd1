"""Where the modules of the first release have gone, so that programs written against it keep working.

`HOMES` is the one table of old and new homes. When you move a public name, add its new module to the old one's
entry. `released_names.json` is fixed: it lists what each module of commit 7f72f35 defined (under "") and what it
imported from the others, which programs may have taken from it too.
"""

import os
import sys
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

#: Each old module, with the modules that now hold its names, the likeliest first.
HOMES = {
    "cpr.bootstrap": ["cpr.refit.bootstrap.resampling"],
    "cpr.bootstrap_limits": ["cpr.refit.bootstrap.limits"],
    "cpr.candidates": ["cpr.refit.candidates", "cpr.model.data_summary"],
    "cpr.cars": ["cpr.model.standard_cars"],
    "cpr.checkpoint": ["cpr.refit.bootstrap.checkpoint"],
    "cpr.component": ["cpr.refit.component_fit"],
    "cpr.external": ["cpr.validate.new_records"],
    "cpr.extract": ["cpr.records.extract", "cpr.records.inclusion", "cpr.records.years"],
    "cpr.features": ["cpr.model.features"],
    "cpr.given": ["cpr.predict.request.requested_cars"],
    "cpr.independence": ["cpr.validate.independence"],
    "cpr.model": ["cpr.model.car_model", "cpr.model.component"],
    "cpr.pool": ["cpr.refit.component_data", "cpr.model.data_summary"],
    "cpr.predict": ["cpr.predict.scores", "cpr.predict.conditions"],
    "cpr.quantity": ["cpr.model.quantity", "cpr.refit.quantities_lost"],
    "cpr.refit": ["cpr.refit.workflow"],
    "cpr.release": ["cpr.predict.workflow", "cpr.predict.request.tables"],
    "cpr.replicate": ["cpr.refit.bootstrap.replicate"],
    "cpr.standard": ["cpr.predict.table_2"],
    "cpr.terms": ["cpr.model.terms"],
    "cpr.update": ["cpr.update.workflow", "cpr.update.from_extract"],
    "cpr.updating": ["cpr.update.component_posterior"],
    "cpr.validate": ["cpr.validate.workflow", "cpr.validate.on_extract"],
    "data.binary": ["data.formats.workbook", "data.tables.reader"],
    "data.columns": ["data.tables.columns"],
    "data.dates": ["data.tables.dates"],
    "data.delimited": ["data.formats.delimited"],
    "data.expressions": ["data.formulas.expressions"],
    "data.formula": ["data.formulas.formula"],
    "data.headings": ["data.tables.headings"],
    "data.reader": ["data.tables.reader", "data.grids.raw"],
    "data.regular": ["data.formats.delimited_fast"],
    "data.remedies": ["data.tables.remedies"],
    "data.schema": ["data.tables.schema", "data.quantities"],
    "data.table": ["data.tables.table"],
    "data.xlsx": ["data.formats.xlsx"],
    "derailment.consist": [
        "derailment.trains.consist",
        "derailment.trains.pileups",
        "derailment.trains.setup",
    ],
    "derailment.fra": ["cpr.records.fra_reports"],
    "derailment.recipe": ["cpr.recipe"],
    "derailment.scenario": ["derailment.trains.scenario"],
    "derailment.train": ["derailment.trains.workflow"],
    "report.export": ["report.writers.excel", "report.writers.results_json"],
    "report.html": ["report.writers.html", "report.outline"],
    "report.pages.audit": ["report.pages.audit.audit"],
    "report.pages.check": ["report.pages.cpr.check"],
    "report.pages.cpr": ["report.pages.cpr.cpr"],
    "report.pages.cpr_parts": ["report.pages.cpr.cpr_parts"],
    "report.pages.dependence": ["report.pages.derailment.dependence"],
    "report.pages.derailment": ["report.pages.derailment.derailment"],
    "report.pages.design": ["report.pages.risk.design"],
    "report.pages.design_figures": ["report.pages.risk.design_figures"],
    "report.pages.fit": ["report.pages.regression.fit"],
    "report.pages.fit_figures": ["report.pages.regression.fit_figures"],
    "report.pages.fit_sections": ["report.pages.regression.fit_sections"],
    "report.pages.multiplier": ["report.pages.cpr.multiplier"],
    "report.pages.puncture": ["report.pages.puncture.puncture"],
    "report.pages.puncture_figures": ["report.pages.puncture.puncture_figures"],
    "report.pages.refit": ["report.pages.cpr.refit"],
    "report.pages.releases": ["report.pages.derailment.releases"],
    "report.pages.risk": ["report.pages.risk.risk"],
    "report.pages.simulate": ["report.pages.cpr.simulate"],
    "report.pages.train": ["report.pages.derailment.train"],
    "report.pages.update": ["report.pages.cpr.update"],
    "report.pages.validate": ["report.pages.cpr.validate"],
    "stats.arviz_compat": ["stats.bayes.arviz_compat"],
    "stats.ascent": ["stats.counts.ascent"],
    "stats.bayes_logit": ["stats.bayes.logistic_posterior"],
    "stats.blocks": ["stats.counts.blocks"],
    "stats.calibration": ["stats.diagnostics.calibration"],
    "stats.dependence_inference": ["stats.counts.dependence_inference"],
    "stats.dependent_sums": ["stats.counts.dependent_sums"],
    "stats.discrimination": ["stats.diagnostics.discrimination"],
    "stats.distributions": ["stats.reliability.distributions"],
    "stats.firth": ["stats.logistic.firth"],
    "stats.form": ["stats.reliability.form"],
    "stats.generalized_binomial": ["stats.counts.generalized_binomial"],
    "stats.group_cv": ["stats.selection.group_cv"],
    "stats.group_kernel": ["stats.selection.group_kernel"],
    "stats.group_path": ["stats.selection.group_path"],
    "stats.group_solver": ["stats.selection.group_solver"],
    "stats.inference": ["stats.logistic.inference"],
    "stats.influence": ["stats.diagnostics.influence"],
    "stats.inputs": ["stats.logistic.inputs"],
    "stats.likelihood": ["stats.logistic.likelihood"],
    "stats.penalties": ["stats.selection.penalties"],
    "stats.positions": ["stats.counts.positions"],
    "stats.posterior": ["stats.bayes.posterior"],
    "stats.profile": ["stats.logistic.profile"],
    "stats.rank": ["stats.logistic.rank"],
    "stats.separation": ["stats.logistic.separation"],
    "stats.sobol": ["stats.reliability.sobol"],
    "stats.truncated_counts": ["stats.counts.truncated_counts"],
    "stats.union": ["stats.reliability.union"],
}


@cache
def released_names() -> dict[str, dict[str, tuple[str, str]]]:
    """For each released module, its public names with the module and name that each came from."""
    import json

    with open(os.path.join(os.path.dirname(__file__), "released_names.json"), encoding="utf-8") as file:
        stored = json.load(file)
    return {
        module: {
            entry.rpartition("=")[2]: (source or module, entry.partition("=")[0])
            for source, entries in sources.items()
            for entry in entries.split()
        }
        for module, sources in stored.items()
    }


def _released(module: ModuleType, name: str) -> object:
    """What a module's ``__getattr__`` does for a name that it no longer has."""
    path, short = module.__name__, module.__name__.removeprefix("tankfit.")
    if name == "__all__" and short in HOMES:
        return list(dict.fromkeys([*(own for own in vars(module) if own[0] != "_"), *released_names()[path]]))
    if name[0] != "_" and name in released_names().get(path, {}):
        source, original = released_names()[path][name]
        if f"{source}.{original}" in released_names() and PathFinder.find_spec(
            name, getattr(module, "__path__", [])
        ):
            return import_module(f"{path}.{name}")  # The module that it once imported now lies inside it.
        if source != path:
            return getattr(__import__(source, fromlist=[original]), original)
        for home in HOMES.get(short, []):
            if name in (found := vars(import_module(f"tankfit.{home}"))):
                return found[name]
    if f"{short}.{name}" in HOMES:
        return import_module(f"{path}.{name}")
    raise AttributeError(f"module {path!r} has no attribute {name!r}")


def _create(spec: ModuleSpec) -> ModuleType:
    module = ModuleType(spec.name)
    vars(module)["__getattr__"] = partial(_released, module)
    if spec.name.removeprefix("tankfit.") in HOMES:
        vars(module)["__dir__"] = lambda: sorted({*vars(module), *released_names()[spec.name]})
    return module


class _Finder:
    """Gives each module of the package that fallback, and stands in for the paths that are gone."""

    create_module = staticmethod(_create)

    def exec_module(self, module: ModuleType) -> None:
        module.__doc__ = f"Moved to tankfit.{HOMES[module.__name__.removeprefix('tankfit.')][0]}."

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("tankfit."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.loader:
            vars(spec.loader)["create_module"] = _create
            return spec
        return ModuleSpec(name, self) if name.removeprefix("tankfit.") in HOMES else spec  # type: ignore[arg-type]


def install() -> None:
    """Put the finder just before Python's own, so that any others keep their turn."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(sys.meta_path.index(PathFinder) if PathFinder in sys.meta_path else 0, _Finder())
