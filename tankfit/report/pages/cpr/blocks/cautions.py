"""A result's warnings as ranked cautions, in plain words, with repeats merged."""

import re
from collections.abc import Iterable, Sequence

from tankfit.cpr.records.completeness import patchy_finding
from tankfit.report.layout import Caution, Cautions
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.parts import COMPONENT_NAMES, capital, model_name
from tankfit.results import SYNTHETIC, Result

GRAVE, ORDINARY, SLIGHT = 1, 2, 3
_MOST = 3
#: Warnings that record routine handling. One that is reworded out of this list only moves up to the first page.
_ROUTINE = (
    "position is unknown for",
    "Quantities lost leave out",
    "Candidates passed over",
    "which is read as unknown",
    "They are scored too",
    "is not like for like",
)
_NUMBER = r"(?<![\w.\[-])\d+(?:[.,]\d+)*"
_COMPONENTS = "|".join(COMPONENT_NAMES)
_PREFIX = re.compile(rf"(?i)((?:{_COMPONENTS})(?:, (?:{_COMPONENTS}))*): (.*)", re.S)


def ranked(
    result: Result, names: TermNames, own: Sequence[Caution] = (), told: Iterable[str] = ()
) -> Cautions:
    """A page's `own` cautions, and every warning that they do not cover.

    A warning that holds one of the `told` phrases says what the first page has said already, and is `SLIGHT`.
    No slight caution stands on the first page.
    """
    covered = {SYNTHETIC, *(warning for caution in own for warning in caution.covers)}
    slight = (*_ROUTINE, *told)
    items = list(own)
    for alike in _grouped(warning for warning in result.warnings if warning not in covered):
        rank = SLIGHT if any(phrase in alike[0] for phrase in slight) else ORDINARY
        items.append(Caution(_reworded(_merged(alike), result, names), rank, alike))
    return Cautions(items, min(_MOST, sum(item.rank < SLIGHT for item in items)))


def holding(result: Result, *phrases: str) -> list[str]:
    """The warnings that hold any of some phrases, for a caution to cover."""
    return [warning for warning in result.warnings if any(phrase and phrase in warning for phrase in phrases)]


def patchy(result: Result) -> list[Caution]:
    """Incomplete records that differ in outcome move every CPR, so they come first."""
    finding = patchy_finding(result.tables()["completeness"], result.provenance.settings["significance"])
    return [Caution(text, GRAVE, [text]) for text in holding(result, finding)]


def _grouped(warnings: Iterable[str]) -> list[list[str]]:
    """Warnings about single components go together if only their numbers differ."""
    groups: dict[tuple[bool, str], list[str]] = {}
    for warning in warnings:
        match = _PREFIX.fullmatch(warning)
        single = bool(match and "," not in match[1])
        key = re.sub(_NUMBER, "#", match[2]) if match and single else warning
        groups.setdefault((single, key), []).append(warning)
    return list(groups.values())


def _merged(alike: list[str]) -> str:
    """One warning for several, with the numbers that differ in the components' order.

    >>> _merged(["Head: Only 43 of 900 cars.", "Top: Only 106 of 900 cars."])
    'Head, top: Only 43 / 106 of 900 cars.'
    """
    if len(alike) == 1:
        return alike[0]
    components, texts = zip(*(warning.split(": ", 1) for warning in alike), strict=True)
    columns = zip(*(re.findall(_NUMBER, text) for text in texts), strict=True)
    numbers = (" / ".join(column) if len(set(column)) > 1 else column[0] for column in columns)
    return f"{', '.join(components).capitalize()}: {re.sub(_NUMBER, lambda _: next(numbers), texts[0])}"


def _reworded(text: str, result: Result, names: TermNames) -> str:
    assert result.provenance.model
    name = rf"(?<![\w./\\-]){re.escape(result.provenance.model.name)}(?![\w-])"
    said = re.sub(name, lambda _: model_name(result), names.within(text))
    return said if "_" in said.partition(" ")[0] else capital(said)
