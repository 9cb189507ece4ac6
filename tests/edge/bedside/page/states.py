"""What the page may have to show, as changes to the stand-in's view."""

from .household import alert, person

MARKUP = "<img src=x onerror=window.hacked=1><b>&amp;\"'</script>"
LOW_SOON = "Low expected in about 20 minutes: 75 % risk of going under 70 mg/dL. Now 88 mg/dL."


def low(name="Anna", **changes):
    return person(name, 62, "falling", -6, alerts=[alert(**changes)])


def ben(**changes):
    return person("Ben", 187, "rising", 6, unit="mmol/L", **changes)


def states():
    snoozed = {"unanswered": False, "wakes": False, "snoozed_for_s": 1500}
    urgent = alert("urgent_low", "Urgent low: LOW, falling fast.", snooze_min=15)
    high = alert("high", "High: 14.4 mmol/L, rising.", snooze_min=120)
    no_data = alert("no_data", "No reading for 27 minutes. The last was 112 mg/dL.")
    return {
        "calm": {"people": [person()]},
        "bedtime": {"people": [person(night=0.25)]},
        "bedtime_for_two": {"people": [person(night=0.04), ben(night=0.3)], "is_night": True},
        "mmol": {"people": [ben()]},
        "low_soon": {
            "people": [person("Anna", 88, "falling", -5, alerts=[alert("low_soon", LOW_SOON)])]
        },
        "low": {"people": [low()]},
        "urgent": {"people": [person("Anna", 39, "falling_fast", -11, alerts=[urgent])]},
        "snoozed": {"people": [low(**snoozed)]},
        "stale": {"people": [person(age_s=27 * 60, alerts=[no_data])]},
        "empty": {"people": [person(readings=[], forecast=None)], "broker_connected": False},
        "troubled": {
            "people": [person(online=False, age_s=400, alerts=[alert("unwatched", "Gone.")])],
            "troubles": ["The speaker is not working: aplay found no sound card."],
        },
        "two": {"people": [person(), ben()]},
        "two_alerts": {
            "people": [person("Ben", 260, "rising", 6, unit="mmol/L", alerts=[high]), low()]
        },
        "three": {"people": [person(), ben(), low("Clara")]},
        "markup": {"people": [low(MARKUP, text=MARKUP)], "troubles": [MARKUP]},
    }
