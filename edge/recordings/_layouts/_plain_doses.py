"""The insulin and carbohydrate columns of a table that no vendor made."""

from .. import _words as words
from .._findings import Kind
from ._header import ABSENT, Header, first_of

_NOT_A_BOLUS = (
    rf"{words.LONG_ACTING}|\b(iob|tdd|id|ts|day|kind|typ)\b|board|active|daily|per day|type|ratio"
    r"|factor|sensitiv|request|select|estimat|recommend|time|date|duration|num.{1,2}r|source"
    r"|plasma|serum|/ ?m?l\b|\bi\.v"
)
# Bare "basal" could as well be units in five minutes, or a day's injection.
_PER_HOUR = r"rate|\b(i?u|ie|ui|e) ?(/|per)? ?h(r|our)?\b"


def find_dose_columns(header: Header, *, has_glucose: bool) -> list[tuple[Kind, int]]:
    if not has_glucose and header.find_all(words.TOTAL):
        return []
    bolus = first_of(
        header.find("bolus", f"{words.DELIVERED}|{words.TOTAL}", "insul", unless=_NOT_A_BOLUS),
        header.find(r"bolus|\bbolo\b", unless=f"{_NOT_A_BOLUS}|{words.TOTAL}"),
        header.find("insul", words.RAPID, unless=_NOT_A_BOLUS),
        header.find(r"^insulin[ae]?\W*(dose)?\W*(u|iu|ie|ui|units?)?\W*$"),
    )
    if header.find(r"insulin ?(kind|type)") != ABSENT and header.find("bolus") == ABSENT:
        bolus = ABSENT  # the rows mix insulins
    found: list[tuple[Kind, int]] = [
        ("bolus_u", bolus),
        ("carbs_g", header.find(words.CARBS, unless=words.NOT_GRAMS)),
        ("basal_u_per_h", header.find("basal", _PER_HOUR, unless="%|percent|temp")),
    ]
    return [(kind, column) for kind, column in found if column != ABSENT]
