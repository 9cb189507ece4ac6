-- Invented state in format 1. Every later Glucast must open it; never change this file.
PRAGMA user_version = 1;
CREATE TABLE history (
    series INTEGER, time_s REAL, value REAL, PRIMARY KEY (series, time_s, value)
) WITHOUT ROWID;
CREATE TABLE documents (name TEXT PRIMARY KEY, content BLOB) WITHOUT ROWID;
CREATE TABLE adaptation (only_row INTEGER PRIMARY KEY, content BLOB);
CREATE TABLE outbox (type TEXT, key TEXT UNIQUE, message TEXT);
INSERT INTO history VALUES (0, 1772409900, 80), (0, 1772410200, 65), (2, 1772410200, 20);
INSERT INTO documents VALUES
    ('cursor', '{"at": 2}'),
    ('alerts', '{"standing": [{"kind": "low", "cause": "", "since_s": 1772410200.0,
        "text": "Low: 65 mg/dL, falling fast.", "severity": "alarm", "repeat_s": 900,
        "sounded_s": 1772410200.0, "soundings": 1}],
        "snoozed_until_s": {"high": 1772413800.0}, "silent_since_s": 1772410200.0}');
INSERT INTO outbox VALUES ('alert', 'alert low-1772410200-raised-1',
    '{"schema": 1, "type": "alert", "time": "2026-03-02T00:10:00Z",
    "id": "low-1772410200-raised-1", "kind": "low", "state": "raised", "severity": "alarm",
    "text": "Low: 65 mg/dL, falling fast.", "cause": null, "since": "2026-03-02T00:10:00Z",
    "late": false}');
