"""The Pi's own speaker, through a program that plays a WAV file. It needs no network.

All tones are built on a 520 Hz square wave, which wakes sleepers far better than a high beep. None
has three even beeps and a pause, which means fire.
"""

import asyncio
import io
import os
import shutil
import signal
import time
import wave
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import NamedTuple

from .base import Channel, ChannelError, Owner

_RATE_HZ = 20_800  # forty samples to a wave of 520 Hz
_FULL_SCALE = 29_000  # leaves room for the overshoot when a sound card resamples
_PAUSE = 0

_LOUDER_EVERY_S = 6
_PLAYER_GRACE_S = 8.0
_RETRY_S = 2.0
_PROBE_EVERY_S = 30 * 60.0
_PROBE_WHILE_FAILING_S = 30.0
_SOUND_DEVICES = Path("/dev/snd")


class Tone(NamedTuple):
    notes: tuple[tuple[int, float], ...]
    """Pitch in Hz, and seconds."""
    levels_db: tuple[int, ...]
    """It begins at the first and stays at the last."""

    @property
    def length_s(self) -> float:
        return sum(seconds for _, seconds in self.notes)


TONES = {
    "warning": Tone(((520, 0.25), (650, 0.35), (_PAUSE, 2.4)), (-24, -18, -12, -6, 0)),
    "alarm": Tone(((520, 0.7), (_PAUSE, 0.2), (520, 0.7), (_PAUSE, 0.9)), (-15, -10, -5, 0)),
    "urgent": Tone((*((520, 0.2), (800, 0.2)) * 5, (_PAUSE, 0.2)), (-6, -3, 0)),
}
SILENCE = Tone(((_PAUSE, 0.1),), (0,))


def wav_of(tone: Tone, level_db: int) -> bytes:
    amplitude, file = round(_FULL_SCALE * 10 ** (level_db / 20)), io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        for pitch_hz, seconds in tone.notes:
            sound.writeframes(_samples(pitch_hz, seconds, amplitude))
    return file.getvalue()


def _samples(pitch_hz: int, seconds: float, amplitude: int) -> bytes:
    if pitch_hz == _PAUSE:
        return bytes(2 * round(seconds * _RATE_HZ))
    half_wave = _RATE_HZ // pitch_hz // 2
    up, down = (level.to_bytes(2, "little", signed=True) for level in (amplitude, -amplitude))
    return (up * half_wave + down * half_wave) * round(seconds * pitch_hz)


class Speaker(Channel):
    """It plays the worst alert's tone, over and over, and a silent file now and then as a check."""

    def __init__(
        self, player: Sequence[str], folder: Path, owner: Owner, *, probe_now: bool
    ) -> None:
        super().__init__("The speaker", owner)
        self._player, self._folder = player, folder
        self._ringing: tuple[str, float] | None = None
        self._probe_at_s = time.monotonic() + (0 if probe_now else _PROBE_EVERY_S)

    async def run(self) -> None:
        try:
            self._look_for_player()
            for tone in TONES.values():  # now, in case the disk is full when they are needed
                for level_db in tone.levels_db:
                    self._file_of(tone, level_db)
        except ChannelError as error:
            self._note_outcome(error)
        await super().run()

    async def check(self) -> str:
        self._look_for_player()
        await self._play(SILENCE, 0)
        return f"{self._player[0]} plays a silent file. Only --test-alert shows that it is heard."

    async def _work(self) -> float:
        began_s, severity = time.monotonic(), self._severity()
        if severity is None:
            self._ringing = None
            if began_s < self._probe_at_s:
                return self._probe_at_s - began_s
            tone, level_db = SILENCE, 0
        else:
            if self._ringing is None or self._ringing[0] != severity:
                self._ringing = severity, began_s
            tone, steps = TONES[severity], int((began_s - self._ringing[1]) // _LOUDER_EVERY_S)
            level_db = tone.levels_db[min(steps, len(tone.levels_db) - 1)]
        playing = asyncio.create_task(self._play_in_full(tone, level_db))
        interrupted = asyncio.create_task(self._until_not(severity))
        try:
            await asyncio.wait([playing, interrupted], return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in (playing, interrupted):
                task.cancel()
            await asyncio.wait([playing, interrupted])
        if not playing.cancelled():
            playing.result()
        return 0

    def _severity(self) -> str | None:
        return self._wanted[0].severity if self._wanted else None

    async def _until_not(self, severity: str | None) -> None:
        while self._severity() == severity:
            self._changed.clear()
            await self._changed.wait()

    async def _play_in_full(self, tone: Tone, level_db: int) -> None:
        """Takes the tone's time even if the player does not, so that nothing spins."""
        end_s = time.monotonic() + tone.length_s
        try:
            await self._play(tone, level_db)
        except ChannelError as error:
            self._note_outcome(error)
            end_s = time.monotonic() + _RETRY_S
        else:
            self._note_outcome(None)
        await asyncio.sleep(end_s - time.monotonic())

    def _note_outcome(self, error: ChannelError | None) -> None:
        self._probe_at_s = time.monotonic() + (_PROBE_WHILE_FAILING_S if error else _PROBE_EVERY_S)
        self._set_trouble(str(error) if error else None)

    async def _play(self, tone: Tone, level_db: int) -> None:
        name, words = self._player[0], [*self._player, str(self._file_of(tone, level_db))]
        try:
            process = await asyncio.create_subprocess_exec(
                *words, stdin=DEVNULL, stdout=DEVNULL, stderr=PIPE, start_new_session=True
            )
        except OSError as error:
            raise ChannelError(f"{name} cannot be started ({error.strerror}).") from None
        try:
            async with asyncio.timeout(tone.length_s + _PLAYER_GRACE_S):
                complaint = await _last_line(process)
        except TimeoutError:
            raise ChannelError(f"{name} hangs.") from None
        finally:
            if process.returncode is None:
                with suppress(OSError):  # its children too, since a player may be a script
                    os.killpg(process.pid, signal.SIGKILL)
                with suppress(TimeoutError):
                    await asyncio.wait_for(process.wait(), 1)
        if process.returncode:
            reason = complaint or f"exit status {process.returncode}"
            raise ChannelError(f"{name} failed ({reason}). Check the speaker, and `player`.")

    def _look_for_player(self) -> None:
        name = self._player[0]
        if shutil.which(name) is None:
            advice = "Install alsa-utils." if name == "aplay" else "Check `player`."
            raise ChannelError(f"there is no program {name}. {advice}")
        if name == "aplay" and not any(_SOUND_DEVICES.glob("pcm*p")):
            raise ChannelError("there is no sound card. Plug in a USB speaker.")

    def _file_of(self, tone: Tone, level_db: int) -> Path:
        name = next((name for name, each in TONES.items() if each is tone), "silence")
        path = self._folder / f"{name}{level_db:+}dB.wav"
        try:
            if not path.exists():  # something may have cleaned the folder
                self._folder.mkdir(mode=0o700, exist_ok=True)
                (unfinished := path.with_suffix(".new")).write_bytes(wav_of(tone, level_db))
                unfinished.replace(path)
        except OSError as error:
            raise ChannelError(f"its tones cannot be written ({error.strerror}).") from None
        return path


async def _last_line(process: asyncio.subprocess.Process) -> str:
    """Waits for it to end, and gives the end of what it complained of."""
    said = b""
    while process.stderr and (more := await process.stderr.read(4096)):
        said = (said + more)[-400:]
    await process.wait()
    line = said.decode(errors="replace").strip().rpartition("\n")[2]
    return "".join(filter(str.isprintable, line))[-160:]
