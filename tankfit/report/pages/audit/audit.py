"""The report of `audit`."""

import pandas as pd

from tankfit.audit.checks import KNOWN, STATUSES, UNEXPECTED
from tankfit.audit.twp17 import LADING_MIX
from tankfit.errors import counted, listing
from tankfit.report import fire
from tankfit.report.layout import Block, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.results import Result

_MEANINGS = (
    "Reproduced: the computed value is within the rounding of the printed digits, and of those that it is computed "
    "from. Derived: something was fitted to the figure, so agreement is no independent check, or it is not printed. "
    "Known discrepancy: it does not follow from the paper's other figures. Not checkable: its inputs are not published."
)
_HEADINGS = {
    "source": "Source",
    "item": "Item",
    "printed": "Printed",
    "computed": "Computed",
    "tolerance": "Tolerance",
}


def page(result: Result) -> Page:
    checks = result.tables()["checks"]
    lead = f"{counted(len(checks), 'published figure')}, each recomputed or else explained."
    unexpected = checks[checks["status"] == UNEXPECTED]
    verdict = Verdict("Audit", "passed", "Every figure reproduces, or has its explanation.")
    if len(unexpected):
        verdict = Verdict(
            "Audit",
            "failed",
            f"{counted(len(unexpected), 'figure')} unexpected.",
            "Reinstall tankfit, and report it.",
        )
    counts = pd.crosstab(checks["paper"], checks["status"]).reindex(
        checks["paper"].unique(), columns=STATUSES, fill_value=0
    )
    opening: list[Verdicts | Table | Text] = [
        Verdicts("Result", [verdict]),
        Table(counts.reset_index(), "Checks by paper and status"),
    ]
    opening += [Table(unexpected, "Unexpected", _HEADINGS | {"note": "Note"})] if len(unexpected) else []
    known: list[Block] = []
    for note, rows in checks[checks["status"] == KNOWN].groupby("note", sort=False):
        caption = listing(rows["source"].unique(), 3, "; ")
        known += [
            Table(rows, caption, {name: _HEADINGS[name] for name in list(_HEADINGS)[1:]}),
            Text(str(note)),
        ]
    every = [
        Table(
            rows,
            f"{source} ({len(rows)})",
            {
                name: name.capitalize()
                for name in [*list(_HEADINGS)[1:], "status", *["note"] * int(rows["note"].ne("").any())]
            },
            most_rows=1000,
            folded=True,
        )
        for source, rows in checks.assign(note=checks["note"].mask(checks["status"] == KNOWN, "")).groupby(
            "source", sort=False
        )
    ]
    sections = [
        Section("Verdict", [*opening, Text(_MEANINGS)]),
        Section("Known discrepancies", known),
        *_lading_mix(checks[checks["source"] == LADING_MIX]),
        Section("Every check", every),
    ]
    return Page("Audit of the published figures", lead, [Text(lead), *opening], sections, fire.TWP17)


def _lading_mix(rows: pd.DataFrame) -> list[Section]:
    if not len(rows):
        return []
    headings = {"item": "Item", "computed": "Derived"}
    table = Table(rows, "TWP-17's own lading mix against group A", headings, {"computed": ".3f"})
    return [Section("What lading group A leaves out", [Text(rows["note"].iloc[0]), table])]
