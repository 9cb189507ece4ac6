"""What a cell says: a word, a unit or a number. NaN stands for no number.

The patterns match folded text. They cover English, German, French, Spanish, Italian and Dutch
throughout, and some words of other languages.
"""

import math
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from edge.core import Unit

TIME = (
    r"time|date|datum|zeit|heure|horodat|fecha|hora|tiempo|temporal|tijd|\b(data|ora|orario|ts|dt"
    r"|day|tag|jour|dia|dag|giorno|epoch|unix|utc|when|czas|tid|aika|created at|recorded at)\b"
    r"|время|дата|日[時付期]|時[刻間]|时间|시간|날짜|일시"
)
GLUCOSE = (
    r"gl[uy][ck]|glic|gliko|blood ?sugar|zucker|suiker|azucar|socker|sukker|глюкоз|血糖|葡萄糖"
    r"|ルコース|혈당"
)
SENSOR = r"cgm|\b(sgv|egv|sg|mcg)\b|sensor|capteur|interstiti"
HISTORY = r"histor|verlauf|storic|cronolog|geschiedenis"
SCAN = r"scan|escane|leida|\bskan|direct ?read|скан"
METER = (
    r"[ck]alibr(?!ated|iert)|talonn|taratura|ijking|finger|strip|streifen|bandelette|\btira\b"
    r"|striscia|meter\b|manu[ae]l|handmatig|[ck]apill?[ai]|blutig|vingerprik"
    r"|\b(smbg|mbg|cbg|cal|dedo|doigt)\b"
)
LIMIT = r"alert|alarm|allarm|avviso|aviso|warn|waarschuw|limit|thresh|target|ziel|cible|objetivo"
NOT_A_READING = rf"{METER}|{LIMIT}|[kc].?ton|a1c"
DERIVED = (
    r"trend|tendan|delta|slope|/ ?min|predict|forecast|lactat|cholest"
    r"|\b(rate|min|max|sd|std|lower|upper|count)\b"
)
ACTIVITY = r"exercise|activit|sleep"
NOT_GLUCOSE = (
    r"heart|puls|herzfreq|\b(hr|bpm|steps?|pas|pasos|raw|isig|mean|average|avg)\b|schritte|stappen"
    r"|weight|gewicht|poids|\bpeso|pressure|druck|temperat|distance|calori|batter|oxygen"
    rf"|{ACTIVITY}"
)
MEAL = r"meal|food|snack|mahlzeit|essen|repas|comida|pasto|maaltijd"
CARBS = (
    r"carb|kohlenh|glucid|koolhydr|hidratos|k[ou]lhydr|karbo|hiilihyd|glowodan|углевод|碳水"
    r"|\b(cho|kh)\b"
)
INSULIN = r"insul|bolus|\bbolo|инсулин|胰岛素"
KIND = (
    r"^(?!.*(bolus|insul|meal|food|carb|trend|activity|diabet)).*((type?|tyyppi)\b|类型|種[類別]"
    r"|\b(tip[ou]s?|kind|class|klasse|[ck]at[ae]gor\w*|(mess)?art|soort|laji|rodzaj|druh|event[oi]?"
    r"|ereignis|evenement|gebeurtenis|metric|parameter|variable|тип|вид)\b)"
)
DEVICE = (
    r"source|device(?! mode)|seri[ae]|transmitter|^sensor|quelle|gerat|appareil|dispositiv|apparaat"
)
SERIAL = r"seri[ae]"
LOW = (
    r"lo|low|niedrig|tief|bas|basse|faible|baj[oa]|bass[oa]|laag|baix[oa]|lagt?|lavt?|niski"
    r"|matala|nizk[ayi]|dusuk|низк\w+|低"
)
HIGH = (
    r"hi|high|hoch|haute?|.?lev.{0,2}|alt[oa]|elevad[oa]|hoog|hogt?|h.jt?|h.yt?|wysoki"
    r"|korkea|vysok[ayi]|yuksek|высок\w+|高"
)

_MGDL = re.compile(r"mg\W*(per\W*)?d\W*l|mg ?%|мг/дл")
_MMOL = re.compile(r"mmol(?!\W*mol)|ммоль")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[_\s]+")
BELOW_RANGE, ABOVE_RANGE = -math.inf, math.inf

# Neither glucose nor a dose reaches 1,000, so a comma is always a decimal mark.
_NUMBER = re.compile(
    r"""[='"]*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?)"?\s*"""
    r"(?:mg ?/? ?dl|mmol(?: ?/? ?l)?|g|gr|grams?|u|iu|ie|ui|e|units?|u/h)?",
    re.IGNORECASE | re.ASCII,
)
_DOSE_UNIT = re.compile(r"[a-km-z]$", re.IGNORECASE)  # both glucose units end in L
_BEYOND = re.compile(r"([<>≤≥])=?\s*(\d.*)")
_MAX_QUOTED_CHARS = 48


@lru_cache(maxsize=1024)
def fold(text: str) -> str:
    """Lower case, without accents, and with a space between words."""
    if not text.isascii():
        with suppress(UnicodeError):  # UTF-8 that a spreadsheet took for Windows-1252
            text = text.encode("cp1252").decode()
        text = re.sub("[\udc80-\udcff]", _from_code_page, text)
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
        text = unicodedata.normalize("NFC", text)  # puts Korean syllables together again
    return _WORD_BREAK.sub(" ", text).lower().strip()


def _from_code_page(match: re.Match[str]) -> str:
    return match[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


@lru_cache(maxsize=1024)
def says(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, fold(text)))


@lru_cache(maxsize=1024)
def squash(text: str) -> str:
    """`Event Date Time` and `EventDateTime` alike become `eventdatetime`."""
    return "".join(filter(str.isalnum, fold(text)))


@lru_cache(maxsize=1024)
def unit_in(text: str) -> Unit | None:
    """None unless exactly one unit is named."""
    is_mgdl, is_mmol = (bool(unit.search(fold(text))) for unit in (_MGDL, _MMOL))
    return None if is_mgdl == is_mmol else Unit.MGDL if is_mgdl else Unit.MMOL


@lru_cache(maxsize=4096)
def read_number(cell: str) -> float:
    match = len(cell) < 40 and _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).strip())
    return float(match[1].replace(",", ".")) if match else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(read_number(cell))


@lru_cache(maxsize=4096)
def read_glucose(cell: str) -> float:
    """In the file's unit, or BELOW_RANGE or ABOVE_RANGE."""
    if is_number(cell):
        return math.nan if _DOSE_UNIT.search(cell) else read_number(cell)
    if (match := _BEYOND.fullmatch(cell)) and is_number(match[2]):
        return BELOW_RANGE if match[1] in "<≤" else ABOVE_RANGE
    word = fold(cell).strip("'\"!.")
    if re.fullmatch(LOW, word):
        return BELOW_RANGE
    return ABOVE_RANGE if re.fullmatch(HIGH, word) else math.nan


def quoted(text: str) -> str:
    """For a message: short, on one line, and without control characters."""
    text = re.sub("[\udc80-\udcff]", _from_code_page, " ".join(text.split()))
    return repr(text if len(text) <= _MAX_QUOTED_CHARS else text[:_MAX_QUOTED_CHARS] + "...")


def name_column(number: int, name: str) -> str:
    return f"column {number} ({quoted(name)})" if name else f"column {number}"
