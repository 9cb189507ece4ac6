"""A column of times."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from ._recording import DateOrder, ReadOptions, RecordingError

_DAY_AND_MONTH = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})[ T]+(\d{1,2})(:\d\d.*)")


def parse_times(cells: Sequence[str], options: ReadOptions) -> list[float | None]:
    """Seconds since 1970, or None for a cell that is no time."""
    matches = [_DAY_AND_MONTH.fullmatch(cell) for cell in cells]
    order = options.date_order or _date_order([match for match in matches if match])
    times_s: list[float | None] = []
    for cell, match in zip(cells, matches, strict=True):
        if match:
            day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
            cell = f"{match[3]}-{month:0>2}-{day:0>2}T{match[4]:0>2}{match[5]}"
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            times_s.append(None)
        else:
            zone = moment.tzinfo or options.timezone or UTC
            times_s.append(moment.replace(tzinfo=zone).timestamp() if ":" in cell else None)
    return times_s


def _date_order(matches: Sequence[re.Match[str]]) -> DateOrder:
    if not matches or any(int(match[1]) > 12 for match in matches):
        return "dmy"
    if any(int(match[2]) > 12 for match in matches):
        return "mdy"
    raise RecordingError(
        f"in {matches[0][0]!r} either number could be the day. Give --date-order dmy or mdy."
    )
