"""Whether a page's figures count releases caused by fire. A page passes one of these as its `scope`."""

from tankfit.cpr.records.inclusion import keeps_fire
from tankfit.results import Result

_FIRE = "releases caused by fire after the derailment"

TWP17 = f"TWP-17's CPR leaves out {_FIRE}."
COUNTS = f"Releases are as the records count them. FRA's counts include {_FIRE}; TWP-17's CPR does not."


def of_cprs(includes_fire: bool) -> str:
    if includes_fire:
        return f"This model includes {_FIRE}, as far as its records had them. TWP-17's CPR leaves them out."
    return f"The model leaves out {_FIRE}: as in TWP-17, a CPR counts only those caused by impact."


def of_model(result: Result) -> str:
    """For figures that come from the model in the result's provenance."""
    assert result.provenance.model
    return of_cprs(result.provenance.model.includes_fire)


def of_counts(result: Result) -> str:
    """For a model set against counts by accident."""
    return f"{of_model(result)} FRA's counts include them, and any other counts are taken to."


def of_stated(result: Result) -> str:
    """For figures that rest on CPRs which the user gave, and perhaps on a model's too."""
    if result.provenance.model:
        return f"{of_model(result)} A stated CPR counts whatever its source did."
    return f"{TWP17} A stated CPR counts whatever its source did."


def of_puncture(result: Result) -> str:
    """For the puncture physics, and any CPR model that it is set beside."""
    physics = f"A puncture is by impact, so this leaves out {_FIRE}"
    if any(origin.includes_fire for origin in result.provenance.origins):
        return f"{physics}. The CPR model beside it includes them."
    return f"{physics}, as TWP-17's CPR does."


def of_records(result: Result) -> str:
    """For the releases counted in an extract, and any model that they are set against."""
    kept = keeps_fire(result.frames["exclusions"])
    records = "The records were not screened for them." if kept else "Records marked fire_only are left out."
    return f"{of_model(result) if result.provenance.model else TWP17} {records}"
