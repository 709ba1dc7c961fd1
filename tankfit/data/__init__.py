"""Files to checked DataFrames: the reader, schemas, recipes and formulas."""
