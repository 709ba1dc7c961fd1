"""`update`: tell what kind of records were given, and learn from them what they can teach."""

from tankfit.arguments import checked
from tankfit.cpr.model.car_model import ModelSource, load_model
from tankfit.cpr.predict.fleet import Mix, assumed_fleet, refuse_needless_fleet
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.accident_counts import read_counts
from tankfit.cpr.records.extract import Sources, read_records
from tankfit.cpr.records.inclusion import included
from tankfit.cpr.records.kinds import kind_of, listed
from tankfit.cpr.update.from_counts import unseen_counts, update_counts
from tankfit.cpr.update.from_extract import UpdateResult, update_extract
from tankfit.cpr.update.from_losses import update_losses
from tankfit.data.recipes import RecipeSource
from tankfit.results import announce


@checked
def update(
    extract: Sources,
    model: ModelSource = None,
    *,
    car: Mix = (),
    fleet: Sources | None = None,
    discount: float | None = None,
    allow_overlap: bool | None = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
    strict: bool = False,
    seed: int = 0,
) -> UpdateResult:
    """A new model, from the prior `model` and new records. None takes the recipe's choice.

    Parameters
    ----------
    extract : DataFrame, path or several
        An extract updates every coefficient. Counts by accident, FRA's or your own, update the overall level.
        PHMSA's reports update the quantities lost.
    car, fleet
        For counts, the cars to assume, as in `validate`.
    discount : float
        The power to which the prior is raised: 0.5 counts its records as half as many.
    allow_overlap : bool
        Keep records from the years that the prior was fitted on. Do so only if it cannot have seen them.

    Examples
    --------
    >>> from tankfit import simulate
    >>> update(simulate(records=200, years=(2012, 2024)).extract).model.years
    [(1980, 2024)]
    """
    study, prior, sources = CprRecipe.load(recipe, sheet), load_model(model), listed(extract)
    rules = study.update.overridden(discount=discount, allow_overlap=allow_overlap)
    study = study.model_copy(update={"update": rules})
    kind = kind_of(sources, study)
    refuse_needless_fleet(kind, car, fleet)
    if kind == "extract":
        table = read_records(sources, study, own_columns=prior.own_columns)
        # A batch with no accidents is no fault: the prior comes back.
        table = table.settled(strict) if len(table.frame) or len(table.problems) else table
        return announce(update_extract(included(table, study), prior, study, seed))
    if kind == "phmsa":
        return announce(update_losses(sources, prior, study, strict, seed))
    counts = unseen_counts(read_counts(sources, study, kind == "fra", strict), prior, rules.allow_overlap)
    return announce(update_counts(counts, assumed_fleet(counts.accidents, car, fleet), prior, study, seed))
