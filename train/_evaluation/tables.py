"""An evaluation as text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..metrics._errors import RANGES
from ..metrics._intervals import Estimate

# A heading, a figure's key, and its decimals. A key that ends in + is shown with its interval.
_Column = tuple[str, str, int]


def _event_columns(side: str) -> list[_Column]:
    return [
        ("warned", f"{side}_warned+", 3),
        ("15 min ahead", f"{side}_warned_15_min_ahead+", 3),
        ("lead, min", f"{side}_mean_lead_min", 0),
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
    "The 80 % band": [
        ("answered", "answered", 3),
        ("holds +30", "band_holds_30+", 3),
        ("holds +60", "band_holds_60+", 3),
        ("width +60, mg/dL", "band_width_60", 0),
    ],
    "Warnings of lows": _event_columns("low"),
    "Warnings of highs": _event_columns("high"),
    "Against the best baseline": [
        ("lows warned", "low_warned_vs_best+", 2),
        ("15 min ahead", "low_warned_15_min_ahead_vs_best+", 2),
        ("highs warned", "high_warned_vs_best+", 2),
        ("15 min ahead", "high_warned_15_min_ahead_vs_best+", 2),
    ],
}
_NOTES = (
    "In brackets: 95 % intervals, by resampling people. Baselines are tuned to the first "
    "bundle's false warnings a day.\n"
    "People treat lows that they see coming, so some false warnings were right."
)


def as_text(evaluation: Mapping[str, Any]) -> str:
    events, rows = evaluation["events"], evaluation["bundles"] | evaluation["baselines"]
    parts = [
        f"People: {len(evaluation['people'])}. Days: {evaluation['days']:,.0f}. "
        f"Lows: {events['low']:,}. Highs: {events['high']:,}."
    ]
    for title, columns in _TABLES.items():
        lines = [[title, *(heading for heading, _, _ in columns)], *_rows(rows, columns)]
        if len(lines) > 1:
            parts.append(f"{title}\n{aligned([['', *lines[0][1:]], *lines[1:]])}")
    for name, bins in evaluation["low_risk_calibration"].items():
        lines = [
            ["risk given", *(f"{each['mean_risk']:.3f}" for each in bins)],
            ["lows followed", *(f"{each['lows_followed']:.3f}" for each in bins)],
            ["forecasts", *(f"{each['forecasts']:,}" for each in bins)],
        ]
        parts.append(f"Risk of a low by {name}\n{aligned(lines)}")
    return "\n\n".join([*parts, _NOTES])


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
