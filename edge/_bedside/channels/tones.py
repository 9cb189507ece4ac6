"""The speaker's sounds, as WAV files.

All are built on a 520 Hz square wave, which wakes sleepers far better than a high beep. None has
three even beeps and a pause, which means fire.
"""

import io
import wave
from typing import NamedTuple

_RATE_HZ = 20_800  # forty samples to a wave of 520 Hz
_FULL_SCALE = 29_000  # leaves room for the overshoot when a sound card resamples
_PAUSE = 0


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
