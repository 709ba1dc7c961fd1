"""Update a model with new records, taking it as the prior. It may import `validate` and all below it."""
