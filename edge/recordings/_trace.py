"""One checked trace in mg/dL from the readings of several devices or files."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from edge.core import DAY_S, HOUR_S, SAME_READING_S, Floats, Series, Unit, as_glucose
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ._cells import ABOVE_RANGE, BELOW_RANGE, quoted
from ._clocks import cadence_s, is_covered, name_dates
from ._findings import COVERED, PLAIN_TABLE, Findings, Mask, Stream
from ._limits import MAX_YEARS, too_large
from ._recording import RecordingError

_SENSOR_RANGE_MMOL = (2.0, 35.0)
_MIN_MGDL, _MAX_MGDL = 20, 1000
_MAX_TYPICAL_G_PER_L, _MAX_G_PER_L = 3.9, 6
_MAX_STRAY_SHARE = 0.1
YEAR_S = 365.25 * DAY_S
STRAY_DATE = "a date far from all the others"

_MIN_IN_A_PERIOD = 12
_MAX_PERIOD_S = 10 * YEAR_S
_MAX_USUAL_DIFFERENCE_MGDL, _MAX_SENSOR_BIAS_MGDL = 15, 40
_MAX_SENSOR_CHANGE_S = 12 * HOUR_S
"""For so long an old sensor, which may be failing, can run beside the new one."""
_DEVICE_FIELDS = {"Apple Health": "sourceName", "Nightscout": "device", "Tidepool": "deviceId"}

MAX_SENSOR_STEP_S = 20 * 60
MAX_TRACE_STEP_S = 35 * 60
"""Between values that still make a trace, if a coarse one."""
_MAX_NOISE_MGDL, _MAX_MGDL_PER_S = 30, 2 / 60
_MAX_BETWEEN_READINGS_MGDL = 20
_MAX_SPIKES, _MAX_INTRUDERS = 4, 1
_MAX_LONE_SHARE, _MAX_OFF_SHARE, _MAX_VENDORS_SHARE = 0.005, 0.02, 0.05
_MAX_LEAPING_SHARE = 0.15
_MIN_INTRUDER_SHARE, _MAX_SCATTERED_SHARE = 0.25, 0.2
_MIN_METER_ERROR_MGDL, _MIN_METER_ERROR_OVER_NOISE = 6, 4
_MIN_SAWTOOTH_STEPS, _MIN_TOOTH_MGDL, _MAX_TURNING_SHARE = 90, 3, 0.8


def find_unit(stream: Stream, values: Floats, given: Unit | None) -> Unit:
    """The unit that the values are written in."""
    if given and stream.unit and given is not stream.unit and not stream.is_unit_fixed:
        raise RecordingError(f"it says that it is in {stream.unit}, against --units {given}.")
    stated = stream.unit or given
    values = values[np.isfinite(values) & (values > 0) & (values <= _MAX_MGDL)]
    if not len(values):
        return stated or Unit.MGDL
    min_mmol, max_mmol = _SENSOR_RANGE_MMOL
    small = values[values <= max_mmol]
    large_share = 1 - len(small) / len(values)
    # Small whole numbers may be error codes or lows in mg/dL. Fractions can only be mmol/L.
    fraction_share = np.sum((small >= min_mmol) & (small % 1 != 0)) / len(values)
    if min(large_share, fraction_share) > _MAX_STRAY_SHARE:
        raise RecordingError("its values mix mg/dL and mmol/L. Give a file in one unit.")
    if stated:
        fits_other = fraction_share if stated is Unit.MGDL else large_share
        if fits_other > 0.5:
            source = "it says" if stream.unit else "--units says"
            typical = float(np.median(values))
            raise RecordingError(f"{source} {stated}, but values around {typical:.3g} are not.")
        return stated
    if large_share > _MAX_STRAY_SHARE:
        return Unit.MGDL
    typical = float(np.median(small))
    may_be_g_per_l = typical < _MAX_TYPICAL_G_PER_L and small.max() <= _MAX_G_PER_L
    if may_be_g_per_l or typical < min_mmol or (not fraction_share and typical >= _MIN_MGDL):
        raise RecordingError(
            f"values around {typical:.3g} do not tell their unit. Give --units mg/dL or mmol/L"
            + (", or add (g/L) to the column's name." if may_be_g_per_l else ".")
        )
    return Unit.MMOL


def to_mgdl(values: Floats, unit: Unit) -> Floats:
    """Rounded as the core rounds, and NaN for an error code."""
    distinct = np.unique(values)
    mgdl = np.array(
        [as_glucose(unit.to_mgdl(value)) or np.nan for value in distinct.tolist()], float
    )
    # In a file, a value from 13 to 19 is likelier a stray one in mmol/L than a low.
    mgdl[distinct * unit.to_mgdl(1) < _MIN_MGDL] = np.nan
    mgdl[distinct == BELOW_RANGE], mgdl[distinct == ABOVE_RANGE] = LOW_MGDL, HIGH_MGDL
    return mgdl[distinct.searchsorted(values)]


def in_time_order(pieces: Sequence[Series]) -> Series:
    """Equal times keep their order."""
    if len(pieces) == 1 and np.all(np.diff(pieces[0].times_s) >= 0):
        return pieces[0]
    times_s = np.concatenate([piece.times_s for piece in pieces])
    joined = Series(times_s, np.concatenate([piece.values for piece in pieces]))
    return joined[np.argsort(times_s, kind="stable")]


def merge(pieces: Sequence[tuple[Stream, Series]], findings: Findings) -> Series:
    """The densest piece leads, and the others fill its gaps."""
    # A vendor's file is judged whole, so that one noisy sensor among many does not sink it.
    counts: Counter[int] = Counter()
    for stream, piece in pieces:
        counts[stream.part] += len(piece)
    distinct = []
    for stream, piece in pieces:
        checked = _checked(stream, in_time_order([piece]), counts[stream.part], findings)
        distinct.append((stream, _without_repeats(checked, findings)))
    if len(distinct) == 1:
        return _without_strays(distinct[0][1], findings)
    kept: list[tuple[Stream, Series, float]] = []
    for stream, piece in sorted(distinct, key=lambda each: _precedence(each[1])):
        # The short steps: uploaders that share one sensor's readings each have many gaps.
        step_s = min(cadence_s(piece.times_s, 0.25), MAX_SENSOR_STEP_S)
        for other_stream, other, other_step_s in kept:
            if not len(piece):
                break
            near = other.between(piece.times_s[0] - DAY_S, piece.times_s[-1] + DAY_S)
            if len(near):
                is_double = is_covered(piece.times_s, near.times_s, other_step_s)
                are_devices = stream.part == other_stream.part
                if not accept_overlap(piece[is_double], near, findings, are_devices=are_devices):
                    raise _two_people(other_stream, stream)
                reason = f"{COVERED}, in {stream.place}" if stream.place else COVERED
                findings.skip(reason, int(is_double.sum()))
                piece = piece[~is_double]
        kept.append((stream, piece, step_s))
    merged = in_time_order([piece for _, piece, _ in kept])
    return _without_strays(_without_repeats(merged, findings), findings)


def _precedence(piece: Series) -> tuple[int, int, list[float]]:
    return round(cadence_s(piece.times_s) / 60), -len(piece), piece.times_s[:1].tolist()


def accept_overlap(extra: Series, trace: Series, findings: Findings, *, are_devices: bool) -> bool:
    """Whether readings at the same times as a trace can be the same person's. Notes any doubt."""
    if len(extra) < _MIN_IN_A_PERIOD or not len(trace):
        return True
    differences = extra.values - np.interp(extra.times_s, trace.times_s, trace.values)
    apart = float(np.median(np.abs(differences)))
    if apart <= _MAX_USUAL_DIFFERENCE_MGDL:
        return True
    # One person's sensors may read at different levels, but they rise and fall together.
    scatter = np.median(np.abs(differences - np.median(differences)))
    is_alike = apart <= _MAX_SENSOR_BIAS_MGDL and scatter <= _MAX_USUAL_DIFFERENCE_MGDL
    overlap_s = len(extra) * cadence_s(extra.times_s)
    is_brief = overlap_s <= min(_MAX_SENSOR_CHANGE_S, float(np.ptp(trace.times_s)) / 2)
    if not are_devices or not (is_alike or is_brief or not findings.options.check_trace):
        return False
    findings.note(
        f"Two devices differ by about {apart:.0f} mg/dL on {name_dates(extra.times_s)}. One is "
        "used, and the other fills its gaps; --keep-rows chooses one."
    )
    return True


def apart_mgdl(one: Series, other: Series) -> float:
    between = np.interp(one.times_s, other.times_s, other.values)
    return float(np.median(np.abs(one.values - between)))


def _two_people(one: Stream, other: Stream) -> RecordingError:
    if one.part == other.part:
        column = _DEVICE_FIELDS.get(one.layout, "COLUMN")
        return RecordingError(
            f"the devices {quoted(one.device)} and {quoted(other.device)} have different readings "
            "for the same times, as those of several people would. "
            f"Choose one with --keep-rows {column}=DEVICE, or give --no-trace-check."
        )
    return RecordingError(
        f"{one.place or 'the first table'} and {other.place or 'another'} hold different readings "
        "for the same times, as those of several people would. "
        "Give one at a time, or choose with --sheet."
    )


def find_spikes(glucose: Series) -> tuple[Mask, Mask]:
    """The values that leap away from both neighbours, and the steps too large for glucose."""
    steps_s, steps_mgdl = np.diff(glucose.times_s), np.diff(glucose.values)
    is_rise = steps_mgdl > 0
    is_leap = np.abs(steps_mgdl) > _MAX_NOISE_MGDL + _MAX_MGDL_PER_S * steps_s
    is_leap &= steps_s <= MAX_SENSOR_STEP_S
    is_spike = np.zeros(len(glucose), bool)
    is_spike[1:-1] = is_leap[:-1] & is_leap[1:] & (is_rise[:-1] != is_rise[1:])
    return is_spike, is_leap


class Rhythm:
    """Where each of some sorted times stands in the sensor's rhythm."""

    def __init__(self, times_s: Floats) -> None:
        step_s = cadence_s(times_s)
        steps = np.diff(times_s, prepend=-np.inf, append=np.inf) / step_s
        before, after = steps[:-1], steps[1:]
        nearest, is_steady = np.minimum(before, after), np.abs(steps - 1) < 0.1
        self.in_turn: Mask = np.abs(nearest - 1) < 0.25
        self.alone: Mask = nearest > 1.5
        self.squeezed: Mask = (before + after <= 1.25) & (step_s <= MAX_SENSOR_STEP_S)
        """Between two consecutive readings."""
        self.squeezed_singly: Mask = (np.abs(before + after - 1) < 0.1) & (nearest > 0.1)
        """The same, where the rhythm is steady on both sides."""
        self.squeezed_singly[1:-1] &= is_steady[:-3] & is_steady[3:]


def _find_intruders(glucose: Series, squeezed: Mask, is_spike: Mask) -> Mask:
    """The squeezed-in values that are off the trace."""
    is_intruder, at, mgdl = np.zeros(len(glucose), bool), np.flatnonzero(squeezed), glucose.values
    before, after = mgdl[at] - mgdl[at - 1], mgdl[at] - mgdl[at + 1]
    is_off = np.minimum(np.abs(before), np.abs(after)) > _MAX_BETWEEN_READINGS_MGDL
    is_intruder[at] = is_off & (before * after > 0)
    if is_intruder.sum() < _MIN_INTRUDER_SHARE * len(at):
        is_intruder &= is_spike  # the others are scans, which run a little ahead of the trace
    return is_intruder


def _find_finger_sticks(glucose: Series, is_extra: Mask) -> Mask:
    """All of these extra values if they fit the trace much worse than readings do, else none."""
    if not is_extra.any():
        return is_extra
    extra, rest = glucose[is_extra], glucose[~is_extra]
    noise_mgdl = float(np.median(np.abs(np.diff(rest.values, 2)))) / 2
    min_error_mgdl = max(_MIN_METER_ERROR_MGDL, _MIN_METER_ERROR_OVER_NOISE * noise_mgdl)
    return is_extra & (apart_mgdl(extra, rest) > min_error_mgdl)


def _find_scattered(glucose: Series) -> Mask:
    """Beside a trace, values in a row that each stand alone, as a diary's do."""
    is_gap = np.diff(glucose.times_s, prepend=-np.inf, append=np.inf) > MAX_TRACE_STEP_S
    is_alone = np.pad(is_gap[:-1] & is_gap[1:], 1)
    is_scattered: Mask = is_alone[1:-1] & (is_alone[:-2] | is_alone[2:])
    is_scattered &= is_alone.mean() < _MAX_SCATTERED_SHARE
    return is_scattered


def _is_sawtooth(glucose: Series) -> bool:
    """Two devices in turn. Noise alone turns at two readings in three."""
    steps_mgdl = np.diff(glucose.values)[np.diff(glucose.times_s) <= MAX_SENSOR_STEP_S]
    if len(steps_mgdl) < _MIN_SAWTOOTH_STEPS:
        return False
    is_tooth = steps_mgdl[:-1] * steps_mgdl[1:] < -(_MIN_TOOTH_MGDL**2)
    return bool(is_tooth.mean() > _MAX_TURNING_SHARE)


def _checked(stream: Stream, glucose: Series, count: int, findings: Findings) -> Series:
    """Refuses what is not one sensor's trace. A value in its turn is never left out."""
    if not findings.options.check_trace:
        return glucose
    is_plain = stream.layout == PLAIN_TABLE
    is_spike, is_leap = find_spikes(glucose)
    rhythm = Rhythm(glucose.times_s)
    is_intruder = _find_intruders(glucose, rhythm.squeezed, is_spike)
    is_off = is_spike | is_intruder
    # Several in a row are two traces woven together, as by a clock change. One alone is foreign.
    is_lone = is_off.copy()
    is_lone[2:] &= ~is_off[:-2]
    is_lone[:-2] &= ~is_off[2:]
    is_foreign = is_lone & is_intruder
    # Where a vendor says what each row is, a noisy sensor is the likelier cause.
    max_off, max_lone = (_MAX_OFF_SHARE, _MAX_LONE_SHARE) if is_plain else (_MAX_VENDORS_SHARE,) * 2
    seen = ""
    if (
        is_off.sum() > max(2 * _MAX_SPIKES, max_off * count)
        or is_lone.sum() > max(_MAX_SPIKES, max_lone * count)
        or (is_plain and is_foreign.sum() > max(_MAX_INTRUDERS, max_lone * count))
    ):
        at = int(is_off.argmax())
        example = ", ".join(f"{mgdl:.0f}" for mgdl in glucose.values[at - 1 : at + 2].tolist())
        seen = (
            f"{is_off.sum():,} of {len(glucose):,} values lie far off their neighbours, as in "
            f"{example} mg/dL on {name_dates(glucose.times_s[at : at + 1])}"
        )
    elif is_leap.sum() > max(2 * _MAX_SPIKES, _MAX_LEAPING_SHARE * count):
        seen = f"{is_leap.sum():,} of {len(glucose):,} values leap faster than glucose can"
    elif is_plain and _is_sawtooth(glucose):
        seen = "the values go up and down in turn"
    if seen:
        raise RecordingError(
            f"{stream.place or 'it'} does not look like one sensor's trace: {seen}. "
            "It may mix in meals, finger sticks, another device or another person. "
            "Choose with --keep-rows COLUMN=LABEL or --glucose-column, or give --no-trace-check."
        )
    if not is_plain:
        return glucose
    is_foreign |= _find_finger_sticks(glucose, rhythm.squeezed_singly)
    if (is_odd := is_off & ~is_foreign).any():
        findings.note(
            f"Kept, but far off their neighbours: {is_odd.sum():,} of the readings, on "
            f"{name_dates(glucose.times_s[is_odd])}. Check that they are glucose."
        )
    findings.skip("a value off the trace, between two readings", int(is_foreign.sum()))
    is_scattered = _find_scattered(glucose)
    findings.skip("one of a few scattered values outside the trace", int(is_scattered.sum()))
    is_foreign |= is_scattered
    return glucose[~is_foreign] if is_foreign.any() else glucose


def _without_repeats(glucose: Series, findings: Findings) -> Series:
    times_s = glucose.times_s
    is_kept = np.ones(len(glucose), bool)
    kept_s = -np.inf
    for i in np.flatnonzero(np.diff(times_s) <= SAME_READING_S).tolist():
        if is_kept[i]:
            kept_s = times_s[i]
        is_kept[i + 1] = times_s[i + 1] - kept_s > SAME_READING_S
    findings.skip("a repeated time", int(np.sum(~is_kept)))
    return glucose if is_kept.all() else glucose[is_kept]


def _without_strays(glucose: Series, findings: Findings) -> Series:
    """A device whose clock was reset dates a few readings years away."""
    times_s = glucose.times_s
    starts = np.concatenate(([0], np.flatnonzero(np.diff(times_s) > YEAR_S) + 1))
    counts = np.diff(starts, append=len(glucose))
    main = len(counts) - 1 - int(counts[::-1].argmax())
    first_s, last_s = times_s[starts], times_s[starts + counts - 1]
    away_s = np.maximum(first_s - last_s[main], first_s[main] - last_s)
    is_period = (counts >= min(_MIN_IN_A_PERIOD, counts[main])) & (away_s <= _MAX_PERIOD_S)
    findings.skip(STRAY_DATE, int(counts[~is_period].sum()))
    if not is_period.all():
        glucose = glucose[np.repeat(is_period, counts)]
    if np.ptp(glucose.times_s) > MAX_YEARS * YEAR_S:
        raise too_large(f"{MAX_YEARS} years")
    return glucose
