"""What a column's name or a row's label says of insulin and carbohydrate.

The patterns match folded text, as those of `_cells` do.
"""

import re
from functools import lru_cache

from . import _cells as words
from ._cells import fold, says
from ._findings import DAILY_TOTAL, LONG_ACTING, NOT_GIVEN

_RAPID_BRANDS = r"humalog|novo ?(log|rapid)|fiasp|apidra|lyumjev|admelog|lispro|aspart\b|glulisin"
_SLOW_BRANDS = (
    r"lantus|levemir|tresiba|toujeo|basaglar|semglee|awiqli|glargin|detemir|degludec|icodec"
    r"|insulatard|protaphan|isophan|\bnph\b"
)
RAPID = rf"rapid|fast|short|schnell|kurz|snel|kort|snabb|hurtig|pikavaik|bolus|{_RAPID_BRANDS}"
SLOW = rf"long|lang|lent|depot|basal|lung|larga|slow|retard|pitkavaik|{_SLOW_BRANDS}"
DELIVERED = r"deliver|abgegeb|administr|livr|suministr|erogat|toegediend|afgegeven"
TOTAL = r"total|gesamt|totaal"
PER_HOUR = r"rate|\b(i?u|ie|ui|e) ?(/|per)? ?h(r|our)?\b"
GRAMS = r"\b(gr?|gms?|gram\w*|\u0433\u0440?|грамм\w*)\b|克"
INSULIN_UNITS = r"^(i?u|ie|ui|e|units?)$"

LIKE_A_DOSE = (
    rf"{words.INSULIN}|{words.CARBS}|{words.MEAL}|{_RAPID_BRANDS}|{_SLOW_BRANDS}|basal|correction"
    r"|\bdos[ei]|\((i?u|ie|ui|g)\)|\b(be|ke|khe|grams?)\b"
)
ABOUT_A_DOSE = (
    r"ratio\b|rapport|verh|relaci|fa[ck]tor(?! ?\d)|sensitiv|type|duration|descri"
    r"|\b(id|number|kind|typ)\b|mg.?dl|mmol"
)
"""A setting or an attribute, not an amount."""
_SUMMED = r"daily|per day|tages(summe|dosis|menge)|\btdd\b"
_WITHDRAWN = r"cancel|delet|\bvoid|abgebroch|geloscht|storn|annul|supprim|eliminad|verwijder"
_DELETED = r"deleted|entered.in.error|geloscht|supprimee?|(eliminad|eliminat|borrad)[oa]|verwijderd"
_INVALID = r"removed|invalid(ated|[aeo])?|void(ed)?|ungultig|ongeldig"
_ROW_STATUS = r"^((record|row|reading|glucose) )?(stat(us|ut|e|o)|estado|zustand|validity)$"
_PRIMED = r"\bprim(e|ed|ing)\b|\b(re)?fill(ing)?\b|air ?shot|\bfull(en|ung)|amorc|cebado|\bpurg"
_PROPOSED = r"request|select|estimat|recommend|suggest|required|program|preset|scroll"
NO_DOSE_GIVEN = (
    rf"{_SUMMED}|{_WITHDRAWN}|{_PRIMED}|{_PROPOSED}|board|active|\b[ic]ob\b|num.{{1,2}}r|source"
    rf"|percent|^is |^(?!.*({words.CARBS})).*\bbwz\b"
)
"""An amount, but none that was taken at that moment."""
_A_TIME = r"(?<!meal)(?<!meal )time|date|\b(ts|day)\b"
NOT_A_BOLUS = rf"{SLOW}|{ABOUT_A_DOSE}|{NO_DOSE_GIVEN}|{_A_TIME}|plasma|serum|/ ?m?l\b|\bi\.v"
_EXCHANGES = r"porti|porci|porzion|racion|serving|chang|choice|\b(be|ke|khe|cp|ww|\u0445\u0435)\b"
_OTHER_CARB_UNIT = rf"{_EXCHANGES}|[/%]|percent|einheit|\bk?cal|\b(kj|oz|units?)\b"
NOT_IN_GRAMS = rf"{_OTHER_CARB_UNIT}|^(?!.*({GRAMS})).*[(\[].+[)\]]"
"""Whatever stands in brackets is taken for a unit."""
NOT_CARBS_EATEN = (
    rf"{NOT_IN_GRAMS}|{ABOUT_A_DOSE}|{_SUMMED}|{_A_TIME}|board|\bcob\b|num.{{1,2}}r|fib(er|re)"
    rf"|({words.CARBS})\w* ({words.INSULIN})"
)

TITLE = "title above"
"""Stands for a column's name where the label is a table's title."""
_NAMES_THE_DOSE = (
    rf"{words.KIND}|^(?!.*(note|comment)).*({words.INSULIN})|stat(us|e)\b|medi[ck]|drug|^{TITLE}$"
)
_BESIDE_A_LABEL = re.compile(
    rf"\b(({words.INSULIN})\w*|dose|acting|pump|cannula|tubing|by|user|i?u|units?)\b|[\W\d]+u?\b|\W"
)


@lru_cache(maxsize=1024)
def reason_to_skip(column: str, label: str, *, is_insulin: bool) -> str | None:
    """Why the amount in a row with this label is no bolus or meal."""
    if not is_insulin and says(column, "unit|einheit") and label[:1].isalpha():
        is_of_carbs = says(column, words.CARBS) or says(label, _EXCHANGES)
        return (
            "carbohydrate that is not in grams" if is_of_carbs and not says(label, GRAMS) else None
        )
    if says(column, "basal"):
        return None
    # In a note, "long walk" or "prime rib" says nothing of the dose: the word must stand alone.
    is_note = not says(column, _NAMES_THE_DOSE)
    text = " ".join(_BESIDE_A_LABEL.sub(" ", fold(label)).split()) if is_note else fold(label)

    def has(pattern: str) -> bool:
        return bool(re.search(rf"^(({pattern})(l?ed|e|s)? ?)+$" if is_note else pattern, text))

    if has(f"{_SUMMED}|{TOTAL}") and (column != TITLE or says(label, TOTAL)):
        return DAILY_TOTAL
    if has(f"{_WITHDRAWN}|{_PRIMED}|recommend|suggest" if is_insulin else _WITHDRAWN):
        return NOT_GIVEN
    # A pump's status may say "basal", and a bolus may be "prolonged".
    is_slow = has(SLOW) and not says(label, RAPID) and not says(column, "bolus|stat(us|e)")
    return LONG_ACTING if is_insulin and is_slow else None


def names_slow_insulin(note: str) -> bool:
    return says(note, rf"{_SLOW_BRANDS}|long.?acting|langwirk") and not says(note, RAPID)


def names_rapid_insulin(column: str, label: str) -> bool:
    pattern = RAPID if says(column, _NAMES_THE_DOSE) else f"{_RAPID_BRANDS}|bolus"
    return says(label, pattern) and not says(label, SLOW)


def is_withdrawal_flag(column: str) -> bool:
    """A column of yes and no, such as `deleted` or `isValid`."""
    return says(column, rf"^(is )?(valid|invalid|({_WITHDRAWN})\w*)$")


def is_withdrawn(flag: str, cell: str) -> bool:
    return says(cell, "^(false|no|0)$" if says(flag, r"\bvalid") else "^(true|yes|1)$")


def deleted_labels(column: str) -> str:
    """Outside a row's status, "invalid" may be said of a trend and "removed" of a sensor."""
    return f"^({_DELETED}|{_INVALID})$" if says(column, _ROW_STATUS) else f"^({_DELETED})$"
