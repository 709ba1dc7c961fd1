"""Head puncture: the limit state, its probability and sensitivities, and reverse calibration."""
