"""Model inputs. The device and training both build theirs here."""

from edge._terms.profile import PROFILE_VARIABLES

from ._builder import FeatureBuilder, FeatureSet, has_history
from ._habits import HABIT_DAYS

__all__ = ["HABIT_DAYS", "PROFILE_VARIABLES", "FeatureBuilder", "FeatureSet", "has_history"]
