"""What exports call things. The patterns match folded text.

English, German, French, Spanish, Italian and Dutch throughout, and some words of other languages.
"""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from edge.core import Unit

TIME = (
    r"time|date|datum|zeit|heure|horodat|fecha|hora|tiempo|temporal|tijd|\b(data|ora|orario|ts|dt"
    r"|day|tag|jour|dia|dag|giorno|epoch|unix|utc|when|czas|tid|aika|created at|recorded at)\b"
)
GLUCOSE = r"gl[uy][ck]|glic|gliko|blood ?sugar|zucker|suiker|azucar|socker|sukker|глюкоз|血糖"
SENSOR = r"cgm|\b(sgv|egv|sg|mcg)\b|sensor|capteur|interstiti"
HISTORY = r"histor|verlauf|storic|cronolog|geschiedenis"
SCAN = r"scan|escane|leida"
NOT_A_READING = (
    r"[ck]alibr|talonn|taratura|ijking|alert|alarm|allarm|avviso|aviso|warn|waarschuw|limit"
    r"|thresh|target|ziel|cible|objetivo|finger|strip|streifen|bandelette|\btira\b|striscia"
    r"|meter\b|manu[ae]l|capill|\b(smbg|mbg|cbg|cal)\b|[kc].?ton|a1c"
)
CARBS = r"carb|kohlenh|glucid|koolhydr|hidratos|kolhydr|\b(cho|kh)\b"
NOT_GRAMS = (
    r"ratio|rapport|verh|relaci|/|portion|porti|porci|porzion|racion|serving|exchange|chang"
    r"|broteinh|\b(be|ke|cob)\b|board|num.{1,2}r|daily|time|date|type"
)
INSULIN = r"insul|bolus|\bbolo"
RAPID = r"rapid|fast|short|schnell|kurz|snel|kort|snabb|hurtig|bolus"
LONG_ACTING = r"long|lang|lent|prolong|depot|basal|lung|larga|slow|retard"
DELIVERED = r"deliver|abgegeb|administr|livr|suministr|erogat|toegediend|afgegeven"
TOTAL = r"total|gesamt|totaal"
SERIAL = r"seri[ae]"
LOW = r"lo|low|niedrig|tief|bas|basse|faible|baj[oa]|bass[oa]|laag|baix[oa]|lagt?|lavt?|niski"
HIGH = r"hi|high|hoch|haute?|.?lev.{0,2}|alt[oa]|elevad[oa]|hoog|hogt?|h.jt?|h.yt?|wysoki"

_MGDL = re.compile(r"mg\W*(per\W*)?d\W*l|mg ?%|мг/дл")
_MMOL = re.compile(r"mmol(?!\W*mol)|ммоль")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[_\s]+")


@lru_cache(maxsize=1024)
def fold(text: str) -> str:
    """Lower case, without accents, and with a space between words."""
    if not text.isascii():
        with suppress(UnicodeError):  # UTF-8 that a spreadsheet took for Windows-1252
            text = text.encode("cp1252").decode()
        text = re.sub("[\udc80-\udcff]", _from_code_page, text)
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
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
