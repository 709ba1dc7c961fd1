import pandas as pd
import pytest

from tankfit.report.layout import (
    Bullets,
    Caution,
    Cautions,
    Code,
    Figure,
    Page,
    Section,
    Table,
    Text,
    Verdict,
    Verdicts,
)
from tankfit.results import Origin, Provenance, Result


@pytest.fixture
def laid_out():
    """A page with every part and every kind of block, given out of order, and its synthetic result."""
    notes = ("shell overlaps", "head overlaps", "grave", "forgotten by the page")
    result = Result(frames={}, notes=notes, provenance=Provenance((Origin("a.csv", "5e", synthetic=True),)))
    cautions = [Caution("slight", 9), Caution("years overlap", 2, notes[:2]), Caution("grave", 1, ["grave"])]
    cars = Table(pd.DataFrame({"car": ["<w:p>&\x07", "DOT-111"], "cpr": [0.0421, 0.2743]}), "The cars")
    wide = pd.DataFrame({"term": ["speed"]} | {f"c{n}": [-0.00001234 * n] for n in range(1, 15)})
    plot = Figure(lambda canvas: canvas.subplots().plot([1, 2]), "A line.", "A line that rises", 1.5)
    verdicts = Verdicts("Fit for use?", [Verdict("Shell", "failed", "It has drifted.", "Refit.")])
    sections = [
        Section("Residuals", [Text("Only for specialists.")], "appendix"),
        Section("Evidence", [cars, Table(wide, "Wide"), verdicts, Code("tankfit cpr")]),
        Section(
            "Findings",
            [Text("All is well.", "finding"), plot, Bullets(["one"], "Changes"), Cautions(cautions, most=2)],
            "summary",
        ),
    ]
    return Page("A refit", "Of some cars.", [], sections), result
