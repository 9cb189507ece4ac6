"""Model inputs. The device and training both build theirs here."""

from ._builder import FeatureBuilder, FeatureSet, has_history
from ._habits import HABIT_DAYS

__all__ = ["HABIT_DAYS", "FeatureBuilder", "FeatureSet", "has_history"]
