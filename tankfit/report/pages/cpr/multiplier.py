"""The report of `multiplier`."""

from tankfit.errors import p_statement
from tankfit.report import fire
from tankfit.report.layout import Page, Section, Table, Text
from tankfit.results import Result


def page(result: Result) -> Page:
    table = result.tables()["multiplier"]
    first = table.iloc[0]
    lead = (
        f"{first['fra_cpr']:.1%} of the cars derailed in FRA-reportable accidents released, against "
        f"{first['tcad_cpr']:.1%} of those in TCAD. The test that the multiplier is 1 gives {p_statement(first['p'])}."
    )
    headings = {"level": "Confidence", "multiplier": "Multiplier", "lower": "Lower", "upper": "Upper"}
    limits = Table(
        table, "The multiplier and its limits", headings, dict.fromkeys(headings, ".3f") | {"level": ".0%"}
    )
    return Page("The FRA multiplier", lead, [Text(lead), limits], [Section("Estimate", [limits])], fire.TWP17)
