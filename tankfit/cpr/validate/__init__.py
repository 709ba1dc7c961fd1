"""Test a model on records that it never saw."""

from tankfit.cpr.validate.on_extract import ValidationResult, validate

__all__ = ["ValidationResult", "validate"]
