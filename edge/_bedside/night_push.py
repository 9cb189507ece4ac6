"""One quiet push a night for each person, beside the ladder: no alert waits for it."""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from edge._terms.times import FRESH_S

from .channels.base import Channel, ChannelError, PushChannel
from .config import BedsideConfig
from .escalation import Hours
from .view import Household

_log = logging.getLogger(__name__)

_MAX_LATE_MIN = 120


class NightPush:
    def __init__(
        self,
        config: BedsideConfig,
        channels: Mapping[str, Channel],
        household: Household,
        local_now: Callable[[], datetime],
    ) -> None:
        self._config, self._household, self._local_now = config, household, local_now
        phones = {name: each for name, each in channels.items() if isinstance(each, PushChannel)}
        self._phones = {
            person: [
                phone
                for name, phone in phones.items()
                if any(step.channel == name and step.is_for(person) for step in config.steps)
            ]
            for person in config.people
        }
        self._told_night: dict[str, str] = {}
        self._untried: dict[str, list[PushChannel]] = {}

    async def run(self) -> None:
        """Until cancelled, or not at all if it is not wanted."""
        if (at_min := self._config.night_push_min) is None:
            return
        for person, phones in self._phones.items():
            self._told_night[person] = await asyncio.to_thread(self._load, person)
            if not phones:
                _log.warning("`night_push_at` needs a step that pushes to a phone, for %s.", person)
        hours = Hours(at_min, at_min + _MAX_LATE_MIN)
        async for _ in self._household.changes():
            now = self._local_now()
            if hours.contains(60 * now.hour + now.minute):
                night = (now - timedelta(hours=12)).date().isoformat()
                try:
                    for person in self._phones:
                        await self._tell(person, night)
                except Exception:  # it must not take the alarms down with it
                    _log.exception("The push about the night failed")

    async def _tell(self, person: str, night: str) -> None:
        """Each phone is tried once, since a request that seems to have failed may have arrived."""
        if self._told_night[person] != night:
            phones = [phone for phone in self._phones[person] if not phone.trouble]
            if not phones or not self._words(person):
                return
            self._told_night[person], self._untried[person] = night, phones
            await asyncio.to_thread(self._save, person, night)
        # There are no words between a reading and its forecast. The rest then wait for a change.
        while self._untried.get(person) and (text := self._words(person)):
            phone = self._untried[person].pop(0)
            try:
                await phone.send_quietly(f"Glucast {person}: the night ahead", text)
            except ChannelError as error:
                _log.warning("%s did not take the push about the night: %s", phone.label, error)

    def _words(self, name: str) -> str | None:
        """None unless the forecast is of the present, and no phone is ringing."""
        view = self._household.view()
        person = next(each for each in view["people"] if each["name"] == name)
        forecast = person["forecast"]
        if not (forecast and person["online"]) or view["now_s"] - forecast["time_s"] > FRESH_S:
            return None
        is_ringing = any(alert["wakes"] for each in view["people"] for alert in each["alerts"])
        return None if is_ringing else forecast["night_ahead"]

    def _file(self, person: str) -> Path | None:
        name = f"bedside-night-{hashlib.sha256(person.encode()).hexdigest()[:12]}.txt"
        return self._config.state_dir / name if self._config.state_dir else None

    def _load(self, person: str) -> str:
        with suppress(OSError, ValueError):
            if file := self._file(person):
                return file.read_text(encoding="ascii")
        return ""

    def _save(self, person: str, night: str) -> None:
        try:
            if file := self._file(person):
                file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                file.write_text(night, encoding="ascii")
        except OSError as error:
            _log.warning("A restart may repeat the push about the night: %s", error)
