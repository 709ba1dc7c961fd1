"""What the reports of `refit`, `validate` and `update` are built from. No module here is a page."""
