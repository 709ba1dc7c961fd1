"""Test a model on records that it never saw."""

from tankfit.cpr.validate.on_extract import ValidationResult
from tankfit.cpr.validate.workflow import validate

__all__ = ["ValidationResult", "validate"]
