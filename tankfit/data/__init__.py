"""Files to checked DataFrames, with recipes, formulas and saved files. It imports no model and no statistics."""
