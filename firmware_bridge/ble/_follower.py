"""Turning the packets of one connection after another into deliveries."""

import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any

from .._events import Delivery, Emit
from ..cgms import Measurement, RacpMessage, Status
from ._backfill import Backfill
from ._link import Link, Packet
from ._session import Session, TimedStatus
from ._timing import Timing

_log = logging.getLogger(__name__)

_STATUS_READS = 3
_STEADY_CLOCK_S = 20.0
_STUCK_BACKFILLS = 3


class Follower:
    """Delivers each record of a sensor once, and fetches those that went missing."""

    def __init__(
        self,
        address: str,
        cursor: Mapping[str, Any] | None,
        now_s: Callable[[], float],
        timing: Timing,
    ) -> None:
        self._address = address
        self._now_s = now_s
        self._timing = timing
        self._session = Session.from_cursor(cursor, address)
        self._caught_up = False
        self._stuck_backfills = 0
        self.status = Status(0)
        """The sensor's condition, from its Status or its newest live record."""

    @property
    def has_unreadable_records(self) -> bool:
        return self._stuck_backfills > 0

    async def take(self, packet: Packet | None, link: Link, emit: Emit) -> None:
        """Act on a packet, or on silence. Anything but the expected record means catching up."""
        if isinstance(packet, RacpMessage):
            return  # The late end of a report that was given up.
        session = self._session
        if session is None or not isinstance(packet, Measurement):
            await self.catch_up(link, emit)
            return
        # A record that is not on time may mean a clock change or a new session.
        if session.is_on_time(packet, self._now_s()):
            if session.has_delivered(packet):
                return
            if self._caught_up and session.is_next(packet):
                self.status = Status(packet.time_offset_min, packet.annunciation)
                self._deliver(session, [packet], packet.time_offset_min + 1, emit, [packet])
                return
        await self.catch_up(link, emit, [packet])

    async def catch_up(self, link: Link, emit: Emit, live: Collection[Measurement] = ()) -> None:
        """Check the session and deliver, as one, all that is new. A failure loses nothing."""
        self._caught_up = False
        try:
            session = await self._check_session(link)
        except Exception:
            if known := self._session:
                waiting = [*live, *link.take_waiting_records()]
                fresh = [record for record in waiting if known.is_on_time(record, self._now_s())]
                self._deliver(known, fresh, known.next_offset_min, emit)
            raise
        backfill = Backfill(session, self.status.time_offset_min, self._now_s)
        backfill.add_live(live)
        try:
            await backfill.fetch(link, self._timing)
        except Exception:
            # The link may stay down for long, and one of these may be a low.
            backfill.add_live(link.take_waiting_records())
            self._deliver(session, backfill.records.values(), backfill.next_offset_min, emit)
            raise
        self._deliver(
            session, backfill.records.values(), self._settle(session, backfill), emit, live
        )
        self._caught_up = backfill.complete

    async def _check_session(self, link: Link) -> Session:
        for _ in range(_STATUS_READS):
            before_s = self._now_s()
            timed = TimedStatus(await link.read_status(), before_s, self._now_s())
            if timed.doubt_s <= _STEADY_CLOCK_S:
                break
        self.status = timed.status
        self._session = self._session.reconciled(timed) if self._session else Session(timed.start_s)
        return self._session

    def _settle(self, session: Session, backfill: Backfill) -> int:
        """Where the cursor goes after a backfill."""
        stuck = backfill.damaged and backfill.next_offset_min == session.next_offset_min
        self._stuck_backfills = self._stuck_backfills + 1 if stuck else 0
        end_offset_min = backfill.end_offset_min or 0
        if self._stuck_backfills < _STUCK_BACKFILLS or end_offset_min <= session.next_offset_min:
            return backfill.next_offset_min
        # It is damaged in the sensor's store. Asking on would hold up every live reading.
        _log.warning("Giving up on a record that the sensor keeps sending damaged")
        self._stuck_backfills = 0
        return end_offset_min

    def _deliver(
        self,
        session: Session,
        records: Collection[Measurement],
        next_offset_min: int,
        emit: Emit,
        live: Collection[Measurement] = (),
    ) -> None:
        advanced = session.after(records, next_offset_min)
        if readings := session.new_readings(records, live, self._now_s()):
            emit(Delivery(readings, cursor=advanced.cursor(self._address)))
        self._session = advanced  # Only now: if `emit` raises, the records are fetched again.
