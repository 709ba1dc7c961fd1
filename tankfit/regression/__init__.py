"""A formula and a table to a fit: design matrix, selection and diagnostic tables."""
