"""The report of `simulate`."""

from tankfit.cpr.simulate import SimulationResult
from tankfit.errors import counted
from tankfit.report import fire
from tankfit.report.layout import Page, Section, Table, Text
from tankfit.report.pages.parts import named


def page(result: SimulationResult) -> Page:
    assert result.provenance.model
    lead = (
        f"{counted(len(result.extract), 'invented car')} in "
        f"{counted(result.extract['accident_id'].nunique(), 'accident')}, "
        f"with outcomes drawn from the model {result.provenance.model.name}."
    )
    formats = {"synthetic": ",.1f", "published": ",.1f"}
    table = Table(named(result.tables()["resemblance"]), "How near it comes to TWP-17's data", None, formats)
    return Page(
        "A synthetic extract",
        lead,
        [Text(lead), table],
        [Section("Resemblance", [table])],
        fire.of_model(result),
    )
