"""Readings over HTTP from Nightscout, and from xDrip+ and Juggluco, which imitate it."""

from ._poller import Poller
from ._records import reading_from_entry, treatment_from_record

__all__ = ["Poller", "reading_from_entry", "treatment_from_record"]
