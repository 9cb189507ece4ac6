"""Model inputs. The device and training both build theirs here."""

from ._builder import FeatureBuilder, FeatureSet, has_history
from ._habits import HABIT_DAYS
from ._profile import PROFILE_VARIABLES

__all__ = ["HABIT_DAYS", "PROFILE_VARIABLES", "FeatureBuilder", "FeatureSet", "has_history"]
