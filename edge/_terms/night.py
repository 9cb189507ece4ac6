"""The night ahead: which hours it means, and the words for its risk.

The words never promise a night without a low, and never give advice. Home Assistant cannot call
`night_ahead`, so its template is built from the tables here.
"""

from .times import HOUR_STEPS

EVENING_START_HOUR = 20
EVENING_HOURS = 6
"""For this long, each forecast carries the risk of a low in the `NIGHT_HOURS` after it."""
NIGHT_HOURS = 7
NIGHT_STEPS = NIGHT_HOURS * HOUR_STEPS
MIN_SEEN_SHARE = 0.7
"""Of a night, for it to count as known."""

LEAD = f"Chance of a low in the next {NIGHT_HOURS} hours: "

CHANCES = (
    (0.045, "under 1 in 20"),
    (0.058, "about 1 in 20"),
    (0.083, "about 1 in 15"),
    (0.112, "about 1 in 10"),
    (0.145, "about 1 in 8"),
    (0.183, "about 1 in 6"),
    (0.225, "about 1 in 5"),
    (0.29, "about 1 in 4"),
    (0.415, "about 1 in 3"),
    (0.585, "about 1 in 2"),
    (0.72, "about 2 in 3"),
    (1.0, "over 2 in 3"),
)
"""Each with the highest risk that it stands for."""

COMPARISONS = {
    "higher": ", higher than {name}'s usual night.",
    "alike": ", much like {name}'s usual night.",
    "lower": ", lower than {name}'s usual night. A low can still happen.",
    "unknown": ". Glucast does not know {name}'s usual night yet.",
}

# A night differs from the usual one only by both: 2 % against 1 % is no news.
MIN_ODDS_RATIO = 1.5
MIN_RISK_GAP = 0.03


def night_ahead(name: str, risk: float, usual_risk: float | None) -> str:
    chance = next(words for max_risk, words in CHANCES if risk <= max_risk)
    return LEAD + chance + COMPARISONS[_compared(risk, usual_risk)].format(name=name)


def _compared(risk: float, usual_risk: float | None) -> str:
    if usual_risk is None:
        return "unknown"
    if _is_well_above(risk, usual_risk):
        return "higher"
    return "lower" if _is_well_above(usual_risk, risk) else "alike"


def _is_well_above(risk: float, other: float) -> bool:
    has_higher_odds = risk * (1 - other) >= MIN_ODDS_RATIO * other * (1 - risk)
    return has_higher_odds and risk - other >= MIN_RISK_GAP
