import io
import wave

import numpy as np
import pytest

from edge._bedside.channels.speaker import TONES, wav_of


def samples_of(tone, level_db):
    with wave.open(io.BytesIO(wav_of(tone, level_db))) as sound:
        return np.frombuffer(sound.readframes(-1), "<i2").astype(float), sound.getframerate()


@pytest.mark.parametrize("severity", TONES)
def test_each_tone_begins_at_520_hz_and_grows_to_nearly_full_scale(severity):
    tone = TONES[severity]
    samples, rate_hz = samples_of(tone, 0)
    assert len(samples) / rate_hz == pytest.approx(tone.length_s, abs=0.02)
    assert 5 * np.abs(np.fft.rfft(samples[: rate_hz // 5])).argmax() == 520
    peaks = [samples_of(tone, level_db)[0].max() for level_db in tone.levels_db]
    assert peaks == sorted(set(peaks))
    assert 0.85 < peaks[-1] / 2**15 < 0.95


def test_a_worse_alert_starts_louder():
    powers = [np.square(samples_of(tone, tone.levels_db[0])[0]).mean() for tone in TONES.values()]
    assert (list(TONES), powers) == (["warning", "alarm", "urgent"], sorted(powers))
