"""Invented rows under the headings of PHMSA's downloads, and a simulator of shares lost in clusters."""

import numpy as np
import pandas as pd
from scipy import stats

_CAR = {
    "Report Submission Source": "Web",
    "Date Of Incident": "2014-03-05",
    "Incident State": "OH",
    "Mode Of Transportation": "Rail",
    "Packaging Type": "Tank Car",
    "Vehicle Left Roadway Track": "Yes",
    "Failure Cause Description": "Derailment",
    "What Failed Description": "Tank Shell",
    "Quantity Released": 15000,
    "Unit Of Measure": "LGA",
    "Cont1 Package Capacity": 30000,
    "Cont1 Package Capacity Uom": "LGA",
    "Cont1 Package Serial Number": "",
    "Identification Markings": "DOT 111A100W1",
    "Hazardous Class": "3",
}
_WORDS = (
    "origin date state mode package left cause failed gallons unit capacity capacity_unit serial spec hazard"
)
_SHORT = dict(zip(_WORDS.split(), _CAR, strict=True))


def car(report=1, **changes):
    link = f"<a href = https://example.org/report?ID={report}>X-{report}</A>"
    return {"Report Number": link} | _CAR | {_SHORT[name]: value for name, value in changes.items()}


def reports(*cars):
    return pd.DataFrame(cars)


def separate(gallons, year=2014, **changes):
    """A car for each quantity, each in an incident of its own."""
    days = pd.date_range(f"{year}-01-01", periods=len(gallons)).strftime("%Y-%m-%d")
    tag = "".join(map(str, changes.values()))
    return [car(f"{day}{tag}", date=day, gallons=g, **changes) for day, g in zip(days, gallons, strict=True)]


def clustered_ranks(rng, incidents, correlation):
    """Uniform ranks, correlated within incidents, most of which have one car and a few dozens."""
    sizes = np.minimum(rng.zipf(2.2, incidents), 30)
    incident = np.repeat(np.arange(incidents), sizes)
    shared, own = rng.standard_normal(incidents)[incident], rng.standard_normal(len(incident))
    return stats.norm.cdf(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own), incident
