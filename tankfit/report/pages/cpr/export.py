"""The report of `export`."""

from pathlib import Path

from tankfit.report import fire
from tankfit.report.layout import Page, Section, Table, Text
from tankfit.results import Result

_USES = {
    ".xlsx": "Open it in Excel or LibreOffice, and type or paste cars on its first sheet.",
    ".r": "In R, source() it and call tankfit_cpr(cars) on a data frame.",
    ".sas": "In SAS, %include it and call %tankfit_cpr(data=cars, out=scored).",
    ".html": "Open it in a browser. It needs no network.",
}


def page(result: Result) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    path = Path(settings["file"])
    lead = f"{path.name} scores cars by the model {settings['name']}. {_USES[path.suffix.lower()]}"
    inputs = Table(tables["inputs"].drop(columns="meaning"), "The columns that it reads")
    ranges = Table(tables["ranges"], "The range of the model's data. The scorer flags a car beyond it")
    return Page(
        "A scorer",
        lead,
        [Text(lead), inputs],
        [Section("What it covers", [inputs, ranges])],
        fire.of_model(result),
    )
