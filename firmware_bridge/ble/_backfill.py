"""Fetching stored records, and knowing how far they are free of gaps."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress

from bleak.exc import BleakGATTProtocolError

from ..cgms import Measurement, RacpMessage, RacpOpcode, RacpResult
from ._link import Link
from ._session import LAST_OFFSET_MIN, Session
from ._timing import Timing

_REQUESTS = 3
_ALL_SENT = (RacpResult.SUCCESS, RacpResult.NO_RECORDS)
# Live and stored records look alike. One this much older than the Status is surely stored.
_SURELY_STORED_MIN = 15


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
                await link.request_records(min(self.next_offset_min, LAST_OFFSET_MIN))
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
