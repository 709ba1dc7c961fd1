"""A grid of cells to headings and records, joined and split as the recipe says. It knows no schema."""
