"""Small archives and workbooks, and a recording as plain lists."""

import io
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from xml.sax.saxutils import escape

from edge.core import format_time

FIXTURES = Path(__file__).parent / "fixtures"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def fixture_bytes(name):
    """A folder stands for a zip of its files."""
    path = FIXTURES / name
    if path.is_dir():
        return zipped({file.name: file.read_bytes() for file in path.iterdir()})
    return path.read_bytes()


def workbook(sheets, from_1904=False, instead=None):
    """Cells are text, numbers, or datetimes that are stored as styled numbers."""
    day_zero = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30")

    def cell(value):
        if isinstance(value, datetime):
            return f'<c s="1"><v>{(value - day_zero) / timedelta(days=1)}</v></c>'
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f"<c><f>1+1</f><v>{value}</v></c>"

    def links(kind, targets):
        form = '<Relationship Id="{0}" Type="{1}/{2}" Target="{0}.xml"/>'
        inner = "".join(form.format(target, RELATIONS, kind) for target in targets)
        return f"<Relationships>{inner}</Relationships>"

    members = {
        f"xl/s{n}.xml": "<worksheet><sheetData>"
        + "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        + "</sheetData></worksheet>"
        for n, rows in enumerate(sheets.values())
    }
    names = "".join(f'<sheet name="{name}" r:id="s{n}"/>' for n, name in enumerate(sheets))
    members["_rels/.rels"] = links("officeDocument", ["xl/workbook"])
    members["xl/_rels/workbook.xml.rels"] = links(
        "worksheet", [f"s{n}" for n in range(len(sheets))]
    )
    members["xl/workbook.xml"] = (
        f'<workbook xmlns:r="{RELATIONS}"><workbookPr date1904="{from_1904:d}"/>'
        f"<sheets>{names}</sheets></workbook>"
    )
    members["xl/styles.xml"] = (
        '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>'
    )
    return zipped(members | (instead or {}))


def pairs(series):
    return list(zip(map(format_time, series.times_s.tolist()), series.values.tolist(), strict=True))


def times(recording):
    return [time for time, _ in pairs(recording.past.glucose_mgdl)]


def values(recording):
    return recording.past.glucose_mgdl.values.tolist()
