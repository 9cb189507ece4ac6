"""Puts the sections together as one page that needs nothing else."""

from importlib.resources import files

from .findings import Findings
from .markup import Html, counted, date_span, long_date, note, tag
from .period import MAX_SPAN_DAYS
from .sections.accuracy import clarke, errors
from .sections.answer import answer
from .sections.days import days
from .sections.glucose import measures, profile, ranges

_TITLE = "Glucast report"
_META = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
)


def page(findings: Findings, *, model_is_shipped: bool) -> str:
    style = Html(files(__package__).joinpath("style.css").read_text(encoding="utf-8"))
    body = tag(
        "body",
        _header(findings),
        tag(
            "main",
            answer(findings),
            days(findings),
            tag("div", errors(findings), clarke(findings), class_="pair"),
            tag("div", profile(findings), ranges(findings), class_="pair"),
            measures(findings),
        ),
        _footer(findings, model_is_shipped),
    )
    head = tag("head", _META, tag("title", _TITLE), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _header(findings: Findings) -> Html:
    period = findings.period
    left_out = (
        f"Left out: {counted(period.readings_left_out, 'earlier reading')}, back to "
        f"{long_date(period.first_in_file)}. To go further back, up to "
        f"{MAX_SPAN_DAYS // 365} years, run the report with a larger --days."
    )
    return tag(
        "header",
        tag("h1", _TITLE),
        note(
            f"{date_span(period.days[0].date, period.days[-1].date)}: "
            f"{counted(len(findings.glucose), 'reading')} on {counted(len(period.days), 'day')}. "
            "Glucast is not a medical device. Keep your sensor's own alarms on."
        ),
        note(left_out) if period.readings_left_out else "",
    )


def _footer(findings: Findings, model_is_shipped: bool) -> Html:
    settings, zone = findings.settings, str(findings.settings.timezone)
    hours = "as in the file, or UTC where it gives a time zone" if zone == "UTC" else f"in {zone}"
    return tag(
        "footer",
        note(
            "Your readings were played through Glucast in order, so that no forecast saw a later "
            f"one. The model is “{findings.model_name}”",
            ", and it learned from your past as it went. " if settings.adapt else ". ",
            "" if model_is_shipped else "If it was trained on these days, the figures flatter it. ",
            f"Times are {hours}.",
        ),
        note(
            "Never decide a dose from this page. It holds no name or serial number from your "
            "file, but it does hold your glucose readings: share it with care."
        ),
    )
