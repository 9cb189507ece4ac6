"""Turning the packets of one connection after another into deliveries, with no gaps."""

import asyncio
import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from bleak.exc import BleakGATTProtocolError

from .._events import Delivery, Emit
from ..cgms import Measurement, RacpMessage, RacpOpcode, RacpResult, Status
from ..cgms._measurement import MAX_OFFSET_MIN
from ._link import Link, Packet
from ._radio import Timing
from ._session import (
    MAX_DRIFT_S,
    Session,
    TimedStatus,
    from_cursor,
    holds_landmarks,
    identify,
    is_in_doubt,
    to_cursor,
)

_log = logging.getLogger(__name__)

_REQUESTS = 3
_ALL_SENT = (RacpResult.SUCCESS, RacpResult.NO_RECORDS)
# Live and stored records look alike. One this much older than the Status is surely stored.
_SURELY_STORED_MIN = 15

_STATUS_READS = 3
_STEADY_CLOCK_S = 20.0
_STUCK_BACKFILLS = 3


class Backfill:
    """One attempt to catch up. Its fields hold what was gained, even if `fetch` raises."""

    def __init__(self, session: Session, status_offset_min: int, now_s: Callable[[], float]):
        self._session = session
        self._stored_before_min = status_offset_min - _SURELY_STORED_MIN
        self._now_s = now_s
        self.records: dict[int, Measurement] = {}
        self.next_offset_min = session.next_offset_min
        self.complete = False
        self.damaged = False
        """Whether the last request lost a record."""
        self.end_offset_min: int | None = None
        """Just past the last record of a report that ran to its end, damaged or not."""

    def add_live(self, records: Iterable[Measurement]) -> None:
        """Take records that say nothing about gaps."""
        for record in records:
            self._keep(record)

    async def fetch(self, link: Link, timing: Timing) -> None:
        """Ask until a report is whole. A refusal is no error, so that live readings go on."""
        for _ in range(_REQUESTS):
            # What waits is not part of the next report, which also covers any loss in it.
            self.add_live(link.take_waiting_records())
            self.damaged, self.end_offset_min = False, None
            with suppress(BleakGATTProtocolError):
                await link.request_records(min(self.next_offset_min, MAX_OFFSET_MIN))
                await self._read_report(link, timing)
            if self.end_offset_min is None:
                return
            if not self.damaged:
                self.next_offset_min, self.complete = self.end_offset_min, True
                return

    async def _read_report(self, link: Link, timing: Timing) -> None:
        end_offset_min = self.next_offset_min
        with suppress(TimeoutError):
            async with asyncio.timeout(timing.backfill_s):
                while packet := await link.receive(timing.call_s):
                    if isinstance(packet, RacpMessage):
                        if packet.request_opcode != RacpOpcode.REPORT:
                            continue
                        if packet.result in _ALL_SENT:
                            self.end_offset_min = end_offset_min
                        return
                    if not isinstance(packet, Measurement) or not self._keep(packet):
                        self.damaged = True
                        continue
                    end_offset_min = max(end_offset_min, packet.time_offset_min + 1)
                    # Stored records come oldest first, so a broken report still gains ground.
                    if not self.damaged and packet.time_offset_min < self._stored_before_min:
                        self.next_offset_min = max(self.next_offset_min, packet.time_offset_min + 1)

    def _keep(self, record: Measurement) -> bool:
        # An offset from the future would carry the cursor past every real reading to come.
        if self._session.is_in_future(record, self._now_s()):
            return False
        self.records.setdefault(record.time_offset_min, record)
        return True


class RecordSync:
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
        self._session = from_cursor(cursor, address)
        self._status_link: Link | None = None
        self._caught_up = False
        self._stuck_backfills = 0
        self._has_history = bool(cursor)
        self.is_new_session = False
        """From finding that the session is not the last one, until the next packet."""
        self.status = Status(0)
        """The sensor's condition, from its Status or its newest live record."""

    @property
    def has_measured(self) -> bool:
        landmarks = self._session.landmarks if self._session else ()
        return any(landmark.mgdl is not None for landmark in landmarks)

    @property
    def has_unreadable_records(self) -> bool:
        return self._stuck_backfills > 0

    async def take(self, packet: Packet | None, link: Link, emit: Emit) -> None:
        """Act on a packet, or on silence. Anything but the expected record means catching up."""
        if isinstance(packet, RacpMessage):
            return  # The late end of a report that was given up.
        session, self.is_new_session = self._session, False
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
        began_s = self._now_s()
        await self._catch_up_once(link, emit, live)
        # Network time tends to arrive just as a device that has booted is catching up.
        if abs(self._now_s() - began_s) > MAX_DRIFT_S:
            await self._catch_up_once(link, emit, ())

    async def _catch_up_once(self, link: Link, emit: Emit, live: Collection[Measurement]) -> None:
        self._caught_up = False
        try:
            timed = await self._read_status(link)
        except Exception:
            if known := self._session:
                waiting = [*live, *link.take_waiting_records()]
                fresh = [record for record in waiting if known.is_on_time(record, self._now_s())]
                self._deliver(known, fresh, known.next_offset_min, emit)
            raise
        session, in_hand = await self._identify(timed, link, emit, live)
        if session is None:
            return
        self.is_new_session |= self._has_history and not session.landmarks
        self._session = session
        backfill = Backfill(session, self.status.time_offset_min, self._now_s)
        backfill.add_live(in_hand)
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

    async def _read_status(self, link: Link) -> TimedStatus:
        earlier_min = self.status.time_offset_min if link is self._status_link else None
        for _ in range(_STATUS_READS):
            before_s = self._now_s()
            timed = TimedStatus(await link.read_status(), before_s, self._now_s(), earlier_min)
            if timed.doubt_s <= _STEADY_CLOCK_S:
                break
        self.status, self._status_link = timed.status, link
        return timed

    async def _identify(
        self, timed: TimedStatus, link: Link, emit: Emit, live: Collection[Measurement]
    ) -> tuple[Session | None, Collection[Measurement]]:
        """The sensor's session, and the records that have come in meanwhile."""
        known = self._session
        if known is None or not is_in_doubt(known, timed):
            return identify(known, timed, None), live
        rewound = Session(timed.start_s, known.landmarks[0].offset_min)
        search = Backfill(rewound, timed.status.time_offset_min, self._now_s)
        search.add_live(live)
        try:
            await search.fetch(link, self._timing)
        except Exception:
            # A record in hand may be a low, so it cannot wait for a surer answer.
            search.add_live(link.take_waiting_records())
            held = holds_landmarks(known, search.records, whole=False)
            if search.records and (session := identify(known, timed, held)):
                self._deliver(session, search.records.values(), session.next_offset_min, emit)
            raise
        held = holds_landmarks(known, search.records, search.complete)
        return identify(known, timed, held), search.records.values()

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
        readings = session.new_readings(records, live, self._now_s())
        if readings or session.unreported_shift_s:
            cursor = to_cursor(advanced, self._address)
            emit(Delivery(readings, cursor=cursor, redated_by_s=session.unreported_shift_s))
        self._has_history |= bool(readings)
        self._session = advanced  # Only now: if `emit` raises, the records are fetched again.
