"""The report of `fit`."""

from tankfit.errors import counted
from tankfit.report.layout import Page, Section, Text
from tankfit.report.pages.parts import inputs_text, records_section
from tankfit.report.pages.regression import fit_sections as sections
from tankfit.results import Result


def page(result: Result) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    events, others = tables["response_profile"]["count"]
    lead = (
        f"{settings['formula']}, fitted by {sections.method_text(result)} to {counted(settings['rows'], 'row')} of "
        f"{inputs_text(result)}: {counted(events, 'event')} in {counted(events + others, 'trial')}."
    )
    verdicts = sections.verdicts(tables)
    estimates = sections.coefficients(tables["coefficients"], result, "Estimates")
    return Page(
        "Logistic regression",
        lead,
        [Text(lead), *verdicts, estimates],
        [
            Section("Verdicts", verdicts),
            sections.figures_section(tables),
            *([sections.selection_section(tables)] if "selection" in tables else []),
            Section("The model in detail", sections.detail(tables, result)),
            records_section(tables),
        ],
    )
