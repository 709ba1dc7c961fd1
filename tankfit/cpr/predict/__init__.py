"""Cars to CPRs and their intervals."""

from tankfit.cpr.predict.scores import Scores, any_release, completed, known_levels

__all__ = ["Scores", "any_release", "completed", "known_levels"]
