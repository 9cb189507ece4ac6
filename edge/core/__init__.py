"""The pure core that the daemon, replay and evaluation all run. No clock, network or disk.

To follow a reading to an alert, start at `Core.receive` in `_engine.py`. It goes through
`_intake.py`, `_devices.py`, `_alerts/measured.py`, `_forecaster.py`, `_alerts/expected.py` and
`_alerts/board.py`, in that order. Other code imports only from here, `features` and `offline`.
"""

from edge._terms.times import (
    DAY_S,
    HORIZON_STEPS,
    HOUR_S,
    STEP_MIN,
    STEP_S,
    format_time,
    parse_time,
)
from edge._terms.units import MGDL_PER_MMOL, Unit
from firmware_bridge import SAME_READING_S

from ._engine import Core
from ._forecaster import Forecast
from ._history import HISTORY_DAYS, as_glucose
from ._messages import Message, message
from ._model import Model, ModelSpec, Scaling
from ._series import Floats, Past, Series
from ._settings import Sensitivity, Settings
from ._snapshot import Snapshot

__all__ = [
    "DAY_S",
    "HISTORY_DAYS",
    "HORIZON_STEPS",
    "HOUR_S",
    "MGDL_PER_MMOL",
    "SAME_READING_S",
    "STEP_MIN",
    "STEP_S",
    "Core",
    "Floats",
    "Forecast",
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
    "as_glucose",
    "format_time",
    "message",
    "parse_time",
]
