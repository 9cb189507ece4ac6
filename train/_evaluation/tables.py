"""An evaluation as text."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from ..metrics._errors import RANGES
from ..metrics._intervals import Estimate
from .sensors import SENSORS

# A heading, a figure's key, and its decimals. A key that ends in + is shown with its interval.
_Column = tuple[str, str, int]


def _event_columns(side: str) -> list[_Column]:
    return [
        ("warned", f"{side}_warned+", 3),
        ("15 min ahead", f"{side}_warned_15_min_ahead+", 3),
        ("lead, min", f"{side}_mean_lead_min", 0),
        ("notice, min", f"{side}_notice_min+", 1),
        ("false a day", f"{side}_false_per_day+", 2),
    ]


def _horizon_tables(m: int) -> dict[str, list[_Column]]:
    return {
        f"Error at +{m} minutes, mg/dL": [
            ("RMSE", f"rmse_{m}+", 1),
            ("against AR", f"rmse_{m}_vs_ar+", 3),
            ("MAE", f"mae_{m}", 1),
            ("MAPE %", f"mape_{m}", 1),
            *((f"RMSE {label.replace('_', ' ')}", f"rmse_{m}_{label}", 1) for label in RANGES),
        ],
        f"Error grids at +{m} minutes, percent": [
            ("Clarke A", f"clarke_a_{m}", 1),
            ("C-E", f"clarke_cde_{m}+", 2),
            ("against AR", f"clarke_cde_{m}_vs_ar", 2),
            ("Parkes 1 C-E", f"parkes1_cde_{m}", 2),
            ("2 C-E", f"parkes2_cde_{m}", 2),
            ("CG-EGA accurate: low", f"cg_ega_accurate_{m}_low", 0),
            ("in range", f"cg_ega_accurate_{m}_in_range", 0),
            ("high", f"cg_ega_accurate_{m}_high", 0),
        ],
    }


_TABLES: dict[str, list[_Column]] = {
    **_horizon_tables(30),
    **_horizon_tables(60),
    "The curve that people are shown": [
        ("RMSE against AR +30", "shown_rmse_30_vs_ar", 3),
        ("+60", "shown_rmse_60_vs_ar", 3),
        ("C-E against AR +30", "shown_clarke_cde_30_vs_ar", 2),
        ("+60", "shown_clarke_cde_60_vs_ar", 2),
        ("lows drawn", "shown_lows_drawn_30+", 2),
        ("dips at warnings", "shown_dips_at_warnings+", 2),
    ],
    "The 80 % band": [
        ("answered", "answered", 3),
        ("holds +30", "band_holds_30+", 3),
        ("holds +60", "band_holds_60+", 3),
        ("width +60, mg/dL", "band_width_60", 0),
    ],
    "Warnings of lows": _event_columns("low"),
    "Warnings of highs": _event_columns("high"),
    **{
        f"{side.title()}s, against the best baseline": [
            ("warned", f"{side}_warned_vs_best+", 2),
            ("15 min ahead", f"{side}_warned_15_min_ahead_vs_best+", 2),
            ("notice", f"{side}_notice_min_vs_best+", 2),
        ]
        for side in ("low", "high")
    },
    "Lows, against the same bundle on the recorded readings": [
        ("warned", "low_warned_vs_recorded+", 2),
        ("notice", "low_notice_min_vs_recorded+", 2),
        ("false a day", "low_false_per_day_vs_recorded+", 2),
    ],
    "Nights": [("needless wakings a week", "needless_wakings_a_week+", 2)],
}
_NIGHT_RISK_COLUMNS = [
    ("AUC", "night_auc+", 3),
    ("of bedtime glucose alone", "night_auc_of_bedtime_glucose+", 3),
    ("nights with a risk given", "night_risk_given", 3),
]
_NOTES = (
    "In brackets: 95 % intervals, by resampling people.\n"
    "Baselines are tuned to the first bundle's false warnings a day, and repeat no sooner than "
    "it does.\nEach is judged 10, 20 or 30 minutes ahead, whichever is best for the figure.\n"
    "People treat lows that they see coming, so some false warnings were right."
)


def as_text(evaluation: Mapping[str, Any]) -> str:
    rows = evaluation["bundles"] | evaluation["baselines"]
    by_night = evaluation["night_risk_calibration"]
    parts = [
        _heading(evaluation),
        *(_table(title, rows, columns) for title, columns in _TABLES.items()),
        _spread(evaluation["low_false_per_day_by_person"]),
        *(
            _calibration(f"Risk of a low by {name}", "forecasts", bins)
            for name, bins in evaluation["low_risk_calibration"].items()
        ),
        _table("The night ahead", {name: rows[name] for name in by_night}, _NIGHT_RISK_COLUMNS),
        *(
            _calibration(f"Risk of a low in the night by {name}", "nights", bins)
            for name, bins in by_night.items()
        ),
        _NOTES,
    ]
    return "\n\n".join(filter(None, parts))


def _heading(evaluation: Mapping[str, Any]) -> str:
    events, nights, options = evaluation["events"], evaluation["nights"], evaluation["options"]
    sizes = (f"{name}, {size:,} bytes" for name, size in evaluation["tflite_bytes"].items())
    return (
        f"People: {len(evaluation['people'])}. Days: {evaluation['days']:,.0f}. "
        f"Lows: {events['low']:,}. Highs: {events['high']:,}. "
        f"Nights: {nights['scored']:,}, of which {nights['with_a_low']:,} had a low.\n"
        f"Limits: {options['low_mgdl']:.0f} and {options['high_mgdl']:.0f} mg/dL. "
        f"TFLite: {'; '.join(sizes)}.\n{SENSORS[options['sensor']].description}"
    )


def _table(title: str, rows: Mapping[str, Mapping[str, Estimate]], columns: list[_Column]) -> str:
    lines = [["", *(heading for heading, _, _ in columns)], *_rows(rows, columns)]
    return f"{title}\n{aligned(lines)}" if len(lines) > 1 else ""


def _spread(rates_by_bundle: Mapping[str, Sequence[float]]) -> str:
    lines = [
        [name, *(f"{pick(rates):.2f}" for pick in (min, median, max))]
        for name, rates in rates_by_bundle.items()
        if len(rates) > 1
    ]
    table = aligned([["", "fewest", "median", "most"], *lines])
    return f"False warnings of lows a day, by person\n{table}" if lines else ""


def _calibration(title: str, counted: str, bins: Sequence[Mapping[str, float]]) -> str:
    lines = [
        ["risk given", *(f"{each['mean_risk']:.3f}" for each in bins)],
        ["lows followed", *(f"{each['lows_followed']:.3f}" for each in bins)],
        [counted, *(f"{each['forecasts']:,}" for each in bins)],
    ]
    return f"{title}\n{aligned(lines)}"


def aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )


def _rows(
    rows: Mapping[str, Mapping[str, Estimate]], columns: list[_Column]
) -> Iterator[list[str]]:
    for name, figures in rows.items():
        cells = [_cell(figures.get(key.rstrip("+")), key, decimals) for _, key, decimals in columns]
        if any(cell != "-" for cell in cells):
            yield [name, *cells]


def _cell(figure: Estimate | None, key: str, decimals: int) -> str:
    if figure is None or figure["value"] is None:
        return "-"
    text = f"{figure['value']:.{decimals}f}"
    if key.endswith("+") and figure["lower"] is not None:
        text += f" ({figure['lower']:.{decimals}f}-{figure['upper']:.{decimals}f})"
    return text
