"""Update a model with new records, taking it as the prior."""

from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.cpr.update.workflow import update

__all__ = ["UpdateResult", "update"]
