"""The pure core that the daemon, replay and evaluation all run. No clock, network or disk."""

from edge._terms.times import format_time, parse_time
from edge._terms.units import MGDL_PER_MMOL, Unit

from ._engine import Core
from ._messages import Message
from ._model import Model, ModelSpec, Scaling
from ._series import DAY_S, HORIZON_STEPS, HOUR_S, STEP_MIN, STEP_S, Floats, Past, Series
from ._settings import Sensitivity, Settings
from ._snapshot import Snapshot

__all__ = [
    "DAY_S",
    "HORIZON_STEPS",
    "HOUR_S",
    "MGDL_PER_MMOL",
    "STEP_MIN",
    "STEP_S",
    "Core",
    "Floats",
    "Message",
    "Model",
    "ModelSpec",
    "Past",
    "Scaling",
    "Sensitivity",
    "Series",
    "Settings",
    "Snapshot",
    "Unit",
    "format_time",
    "parse_time",
]
