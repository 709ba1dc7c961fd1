"""Every published figure against what the toolkit computes."""
