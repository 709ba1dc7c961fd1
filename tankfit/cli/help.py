"""The help pages: commands by the user's job, options by subject, and examples, in plain text.

A command's module has `command`, `EXAMPLES` and, for options of its own, `SECTIONS`. To add a command, write its
module and name it in `JOBS`. To place an option, name its flag in the module's `SECTIONS` or in `SHARED_SECTIONS`.
"""

from importlib import import_module
from types import ModuleType
from typing import Any

from typer.core import TyperCommand, TyperGroup

JOBS = {
    "Get started": ["demo", "template", "recipe", "simulate"],
    "Test a model on data": ["validate", "multiplier", "audit"],
    "Refit or update the CPR model": ["check", "refit", "update"],
    "Assess a car, a train or a route": ["cpr", "train", "design", "risk"],
    "Hand a model over": ["tables", "export"],
    "Fit other models": ["derailment", "releases", "puncture", "fit"],
}
#: These follow a command's own sections, which may claim any of their flags.
SHARED_SECTIONS = {
    "Input": ["--recipe", "--model", "--sheet", "--strict"],
    "Computing": ["--seed", "--jobs"],
    "Output": ["--out", "--json", "--force", "--help"],
}


def module_of(name: str | None) -> ModuleType:
    """The module that defines a command."""
    return import_module(f"tankfit.cli.commands.{name}")


# The hooks take Any because typer's context and formatter are click's in some releases and its own in others.
class CommandsByJob(TyperGroup):
    """The page of ``tankfit --help``."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), self.commands[name].short_help) for name in names])


class OptionsBySubject(TyperCommand):
    """The page of ``tankfit COMMAND --help``."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        needed = [param for param in self.params if _is_argument(param) or param.required]
        return [*map(_usage, needed), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        params = self.get_params(ctx)
        sections = {"Arguments": [param for param in params if _is_argument(param)]}
        left = [param for param in params if not _is_argument(param)]
        own = getattr(module_of(self.name), "SECTIONS", {})
        for title, flags in [*own.items(), *SHARED_SECTIONS.items()]:
            placed = [param for flag in flags for param in left if flag in param.opts]
            left = [param for param in left if param not in placed]
            sections.setdefault(title, []).extend(placed)
        sections["Other options"] = left
        width = min(max(len(_label(param)) for param in params), 30)  # The formatter's widest column.
        for title, members in sections.items():
            if members:
                with formatter.section(title):
                    formatter.write_dl([(_label(param).ljust(width), _meaning(param)) for param in members])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        examples = module_of(self.name).EXAMPLES
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for purpose, line in examples.items():
                formatter.write_text(f"{purpose}:")
                formatter.write(f"    {line}\n")  # Never wrapped, so that it can be pasted.


def _is_argument(param: Any) -> bool:
    return param.param_type_name == "argument"


def _label(param: Any) -> str:
    value = param.metavar or param.name.upper()
    if _is_argument(param):
        return value
    flags = ", ".join(sorted(param.opts, key=lambda flag: flag.startswith("--")))
    return flags if param.is_flag else f"{flags} {value}"


def _usage(param: Any) -> str:
    return _label(param) if param.required else f"[{_label(param)}]"


def _meaning(param: Any) -> str:
    unsaid = param.default is None or isinstance(param.default, bool)
    return (param.help or "") + ("" if unsaid else f" By default {param.default}.")
