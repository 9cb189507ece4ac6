from tests.support.traces import json_lines, of_type


def readings(glucast, *arguments):
    status, out, _ = glucast("replay", "--json", *arguments)
    assert status == 0
    return [(each["time"][11:16], each["mgdl"]) for each in of_type(json_lines(out), "reading")]


def test_the_configurations_zone_counts_unless_the_flag_gives_one(glucast, tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "America/Chicago")
    table, config = tmp_path / "table.csv", tmp_path / "glucast.toml"
    table.write_text("time,glucose\n2026-01-14 08:00,100\n")
    config.write_text("")
    assert readings(glucast, table, "--config", config) == [("08:00", 100)]
    config.write_text('timezone = "Asia/Tokyo"')
    assert readings(glucast, table, "--config", config) == [("23:00", 100)]
    assert readings(glucast, table, "--config", config, "--timezone=Europe/Paris") == [
        ("07:00", 100)
    ]


def test_flags_name_the_columns_and_the_rows(glucast, tmp_path):
    (table := tmp_path / "table.csv").write_text(
        "a,b,c,d\n2026-01-14 07:00,2026-01-14 08:00,100,x\n2026-01-14 07:05,2026-01-14 08:05,45,y\n"
    )
    flags = ("--time-column=b", "--glucose-column=3", "--keep-rows=d=x")
    assert readings(glucast, table, *flags) == [("08:00", 100)]
