"""`validate`: tell what kind of records were given, and test the model on them."""

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import ModelSource, load_model
from tankfit.cpr.predict.fleet import Mix, assumed_fleet, refuse_needless_fleet
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.accident_counts import read_counts
from tankfit.cpr.records.extract import Sources, read_records
from tankfit.cpr.records.inclusion import included
from tankfit.cpr.records.kinds import kind_of, listed
from tankfit.cpr.validate.on_counts import validate_counts
from tankfit.cpr.validate.on_extract import ValidationResult, validate_extract
from tankfit.cpr.validate.on_losses import validate_losses
from tankfit.data.recipes import RecipeSource
from tankfit.results import announce


@checked
def validate(
    extract: Sources,
    model: ModelSource = None,
    *,
    car: Mix = (),
    fleet: Sources | None = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
    strict: bool = False,
    seed: int = 0,
) -> ValidationResult:
    """Set what a model expects against what happened, and test it for drift.

    Parameters
    ----------
    extract : DataFrame, path or several
        An extract, counts by accident, FRA's reports or PHMSA's. The headings tell which.
    car : str, several or a dict
        For counts, the cars to assume: ``"DOT-111"``, or shares such as ``{"DOT-111": 0.7, "DOT-117J": 0.3}``.
    fleet : DataFrame or path
        In place of `car`, a table of `year`, `car` and `share`.

    Examples
    --------
    >>> from tankfit import simulate
    >>> table = validate(simulate(records=3000, years=(2012, 2024)).extract).tables()["calibration"]
    >>> table["drift"].tolist()
    [False, False, False, False]
    """
    study, tested, sources = CprRecipe.load(recipe, sheet), load_model(model), listed(extract)
    kind = kind_of(sources, study)
    refuse_needless_fleet(kind, car, fleet)
    if kind == "extract":
        table = read_records(sources, study, own_columns=tested.own_columns).settled(strict)
        return announce(validate_extract(included(table, study), tested, study))
    if kind == "phmsa":
        return announce(validate_losses(sources, tested, study, strict))
    counts = read_counts(sources, study, kind == "fra", strict)
    return announce(validate_counts(counts, assumed_fleet(counts.accidents, car, fleet), tested, study, seed))
