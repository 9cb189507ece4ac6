"""The plain answer: lows warned of, how early, and at how many false warnings."""

from ..findings import Findings, WarningScore
from ..markup import (
    UNKNOWN,
    Html,
    amount,
    counted,
    joined,
    measured,
    note,
    paragraph,
    percent,
    row,
    section,
    table,
    tag,
)

_MIN_LOWS_TO_TELL = 20
_MIN_DAYS_TO_TELL = 7
_MIN_DAYS_FOR_A_RATE = 0.9


def answer(findings: Findings) -> Html:
    title = "Would it have warned you?"
    if not findings.has_forecasts:
        verdict = "There are too few readings in a row to tell: Glucast made no forecast."
        advice = "Export a longer stretch. Two weeks or more give a useful answer."
        return section("answer", title, tag("p", verdict, class_="verdict"), paragraph(advice))
    return section(
        "answer",
        title,
        tag("p", *_verdict(findings), class_="verdict"),
        _caution(findings),
        _comparison(findings),
        _definitions(findings),
    )


def _verdict(findings: Findings) -> list[str]:
    score = findings.by_setting[findings.chosen_setting]
    lows, setting = len(score.leads_min), f"its {findings.chosen_setting} setting"
    false = counted(len(score.false_warnings), "false warning")
    if len(score.false_warnings) and _has_rate(findings):
        false = f"{_false_rate(score.false_per_day)} false warnings a day"
    cost = ["would have given ", tag("strong", false), "."]
    if not lows:
        none = "no lows that could be scored" if len(findings.lows.onsets) else "no lows"
        return ["These readings hold ", tag("strong", none), f". On {setting}, Glucast ", *cost]
    warned = tag("strong", f"{score.warned:,} of your {counted(lows, 'low')}")
    lead = tag("strong", measured(score.mean_lead_min, 0, "minutes"), " ahead")
    how_early = [", on average " if score.warned > 1 else ", ", lead] if score.warned else []
    return [f"On {setting}, Glucast would have warned of ", warned, *how_early, ". It ", *cost]


def _caution(findings: Findings) -> str:
    lows, doubts = len(findings.lows.scored_onsets()), []
    if not lows:
        doubts.append("Without lows, this cannot show how well Glucast would warn you of one.")
    elif lows < _MIN_LOWS_TO_TELL:
        doubts.append(
            f"That is too few lows to tell much: with under {_MIN_LOWS_TO_TELL}, chance alone "
            "can put one row of the table ahead of another."
        )
    if findings.timeline.days < _MIN_DAYS_TO_TELL:
        doubts.append("With under a week of readings, the count of false warnings is rough.")
    return tag("p", " ".join(doubts), class_="caution") if doubts else ""


def _comparison(findings: Findings) -> Html:
    unit, has_rate = findings.settings.unit, _has_rate(findings)
    ours = (
        row(
            f"Glucast, {setting}",
            *_cells(score, has_rate),
            class_="chosen" if setting == findings.chosen_setting else "",
        )
        for setting, score in findings.by_setting.items()
    )
    alarms = (
        row(f"Plain alarm at {amount(level_mgdl, unit)}", *_cells(score, has_rate))
        for level_mgdl, score in findings.by_alarm_level_mgdl.items()
    )
    false = "False a day" if has_rate else "False in all"
    headings = ("Setting", "Lows warned of", "15+ min ahead", "Mean lead", false)
    rival = [_simple_forecast(findings)] if _has_simple_forecast(findings) else []
    return table(headings, ours, [*rival, *alarms])


def _simple_forecast(findings: Findings) -> Html:
    best, lows = findings.simple_forecast, len(findings.lows.scored_onsets())
    return row(
        "Best simple forecast",
        *(_share(round(lows * best[name]), lows) for name in ("warned", "warned_15_min_ahead")),
        measured(best["mean_lead_min"], 0, "min") if round(lows * best["warned"]) else UNKNOWN,
        _false_rate(best["false_per_day"]),
    )


def _cells(score: WarningScore, has_rate: bool) -> list[str]:
    lows = len(score.leads_min)
    counts = [_share(count, lows) for count in (score.warned, score.warned_15_min_ahead)]
    false = _false_rate(score.false_per_day) if has_rate else str(len(score.false_warnings))
    return [*counts, measured(score.mean_lead_min, 0, "min"), false]


def _share(count: int, lows: int) -> str:
    return joined((f"{count:,} ", tag("small", percent(100 * count / lows)))) if lows else UNKNOWN


def _has_simple_forecast(findings: Findings) -> bool:
    """It takes lows to warn of, a false rate to match, and hours in a row to fit a model to."""
    has_lows = bool(len(findings.lows.scored_onsets()))
    return has_lows and _has_rate(findings) and bool(findings.errors)


def _has_rate(findings: Findings) -> bool:
    """A few hours say nothing about a whole day."""
    return findings.timeline.days >= _MIN_DAYS_FOR_A_RATE


def _false_rate(per_day: float) -> str:
    return f"{per_day:.1g}" if per_day < 0.1 else f"{per_day:.1f}"


def _definitions(findings: Findings) -> Html:
    limit = amount(findings.settings.low_mgdl, findings.settings.unit)
    unscored = len(findings.lows.onsets) - len(findings.lows.scored_onsets())
    left_out = (
        f" Not counted: {counted(unscored, 'low')} that began just after a gap or the start of "
        "the readings, where nothing could have given warning."
    )
    simple_forecast = note(
        tag("b", "The best simple forecast"),
        " is, for each count, the best of four simple rules, such as continuing the trend. Each "
        "is tuned afterwards on these very readings, to as many false warnings as Glucast's "
        f"{findings.chosen_setting} setting, so it has an advantage.",
    )
    return joined(
        (
            note(
                tag("b", "A low"),
                f" is 15 minutes or more under {limit}. It counts as warned of if a warning came "
                "5 to 60 minutes before it began. The lead is how long before, for those lows.",
                left_out if unscored else "",
            ),
            note(
                tag("b", "A warning is false"),
                " if no low began within the hour. People treat lows that they see coming, so "
                "some false warnings were right.",
            ),
            simple_forecast if _has_simple_forecast(findings) else "",
            note(
                tag("b", "A plain alarm"),
                " sounds when a reading is under its level, at most once an hour. At the "
                "low limit it tells of a low that has begun, as Glucast does on every setting, "
                "and is early only when another dip came first.",
            ),
        )
    )
