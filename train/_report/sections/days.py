"""Each day's trace, with the forecasts and alerts."""

import numpy as np

from edge._terms.times import to_datetime
from edge.core import STEP_MIN, STEP_S, Floats, Series
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ..chart import Axis, Chart, area_sample, legend, line_sample, mark, spans_of
from ..findings import Findings
from ..markup import Html, counted, date_span, long_date, note, paragraph, section, tag
from ..period import Day

MAX_DAYS_DRAWN = 92
_DAYS_A_GROUP = 8
_AHEAD_MIN = 30
_MAX_LINE_S = 20 * 60
_GLUCOSE_AXIS = Axis(LOW_MGDL - 3, HIGH_MGDL + 20, logarithmic=True)
_MARKS = {
    "high_soon": ("up", "hollow high", "Warning of a high"),
    "high": ("up", "solid high", "High alert"),
    "low": ("square", "solid low", "Low alert"),
    "urgent_low": ("diamond", "solid low", "Urgent low alert"),
    "low_soon": ("down", "hollow low", "Warning of a low"),
}


def days(findings: Findings) -> Html:
    covered, painter = findings.period.days, _DayPainter(findings)
    drawn = covered[::-1][:MAX_DAYS_DRAWN]
    latest, *earlier = (drawn[i : i + _DAYS_A_GROUP] for i in range(0, len(drawn), _DAYS_A_GROUP))
    left_out = (
        f"Only the latest {len(drawn)} days are drawn, to keep the page small. The "
        f"{counted(len(covered) - len(drawn), 'day')} before them count in every figure."
    )
    return section(
        "days",
        "Day by day",
        paragraph(
            f"Newest first, in {findings.settings.unit}, with the alerts of the "
            f"{findings.chosen_setting} setting. The scale is stretched at the low end."
        ),
        _legend(),
        painter.figures(latest),
        *(tag("details", painter.summary(group), painter.figures(group)) for group in earlier),
        note(left_out) if len(drawn) < len(covered) else "",
    )


def _legend() -> Html:
    return legend(
        [
            (line_sample("reading"), "Readings"),
            (line_sample("forecast"), f"Forecast shown {_AHEAD_MIN} minutes before"),
            (line_sample("limit"), "Low and high limits"),
            (area_sample("during-low"), "A low"),
            *((mark(shape, style), text) for shape, style, text in reversed(_MARKS.values())),
        ]
    )


class _DayPainter:
    def __init__(self, findings: Findings) -> None:
        timeline, lows, outcome = findings.timeline, findings.lows, findings.replay.outcome
        score = findings.by_setting[findings.chosen_setting]
        self._settings = findings.settings
        self._readings = Series(timeline.times_s, timeline.mgdl[timeline.slots])
        self._forecasts = Series(
            timeline.times_s + 60 * _AHEAD_MIN,
            outcome.mgdl[timeline.slots, _AHEAD_MIN // STEP_MIN - 1],
        )
        first, after = spans_of(lows.during).T
        self._low_spans_s = np.c_[findings.times_s(first), findings.times_s(after - 1) + STEP_S]
        leads_min = np.full(len(lows.onsets), np.nan)
        leads_min[np.isin(lows.onsets, lows.scored_onsets())] = score.leads_min
        self._leads_min = Series(findings.times_s(lows.onsets), leads_min)
        self._false_s = findings.times_s(score.false_warnings)
        # Repeats of a warning are scored, so they are drawn too.
        warned_s = findings.times_s(outcome.warnings["low"])
        self._alerts_s = findings.replay.raised_s | {"low_soon": warned_s}

    def figures(self, group: list[Day]) -> Html:
        figures = (tag("figure", self._caption(day), self._chart(day)) for day in group)
        return tag("div", *figures, class_="pair")

    def summary(self, group: list[Day]) -> Html:
        lows = self._leads_min.between(group[-1].start_s, group[0].end_s)
        span = date_span(group[-1].date, group[0].date)
        return tag("summary", f"{span}: {counted(len(lows), 'low')}")

    def _caption(self, day: Day) -> Html:
        lows = self._leads_min.between(day.start_s, day.end_s)
        remarks = [
            f"Low at {to_datetime(onset_s).astimezone(day.timezone):%H:%M}, {_fate(lead_min)}."
            for onset_s, lead_min in zip(lows.times_s.tolist(), lows.values.tolist(), strict=True)
        ]
        if false := len(_within(self._false_s, day)):
            remarks.append(f"{counted(false, 'false warning')}.")
        if day.hours != 24:
            remarks.append(f"The clocks changed: this day had {day.hours:g} hours.")
        return tag("figcaption", tag("b", _name(day)), " · " if remarks else "", " ".join(remarks))

    def _chart(self, day: Day) -> Html:
        settings, unit = self._settings, self._settings.unit
        chart = Chart(Axis(day.start_s, day.end_s), _GLUCOSE_AXIS)
        starts_s, ends_s = self._low_spans_s.T
        today = (starts_s < day.end_s) & (ends_s > day.start_s)
        chart.x_ticks({day.time_s(hour): f"{hour:02}:00" for hour in range(0, 24, 6)})
        limits = {mgdl: unit.number(mgdl) for mgdl in (settings.low_mgdl, settings.high_mgdl)}
        chart.y_ticks(chart.y.spaced(limits | chart.y.round_ticks(unit, 12), 0.18))
        chart.columns(self._low_spans_s[today].tolist(), "during-low")
        chart.levels(limits, "limit")
        chart.line(*_broken_at_gaps(self._forecasts, day), "forecast")
        chart.line(*_broken_at_gaps(self._readings, day), "reading")
        for kind, (shape, style, _) in _MARKS.items():
            times_s = _within(self._alerts_s.get(kind, np.empty(0)), day)
            # Warnings get a row of their own, or the alert that follows would hide them.
            chart.marks_above(times_s, shape, style, by_px=17 if kind.endswith("_soon") else 6)
        return chart.html(f"Readings, forecasts and alerts on {_name(day)}", "day")


def _name(day: Day) -> str:
    return f"{day.date:%a} {long_date(day.date)}"


def _fate(lead_min: float) -> str:
    if np.isnan(lead_min):
        return "not counted"
    return f"warned {lead_min:.0f}\N{NO-BREAK SPACE}min ahead" if lead_min else "not warned"


def _within(times_s: Floats, day: Day) -> Floats:
    return times_s[(times_s >= day.start_s) & (times_s < day.end_s)]


def _broken_at_gaps(series: Series, day: Day) -> tuple[Floats, Floats]:
    part = series.between(day.start_s, day.end_s)
    gaps = np.flatnonzero(np.diff(part.times_s) > _MAX_LINE_S) + 1
    return np.insert(part.times_s, gaps, np.nan), np.insert(part.values, gaps, np.nan)
