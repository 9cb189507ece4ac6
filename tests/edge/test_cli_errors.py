import subprocess
import sys

import pytest

from tests.support.traces import invented_past, write_csv


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("replay missing.csv", "missing.csv: No such file"),
        ("replay empty.csv", "it is empty"),
        ("replay header.csv", "no readings"),
        ("replay .", "directory"),
        ("replay good.csv --model empty.csv", "damaged or no Glucast bundle"),
        ("replay good.csv --model nope", "no model named 'nope'"),
        ("replay good.csv --model nope.glucast", "No such file"),
        ("replay good.csv --timezone Mars/Base", "not a time zone"),
        ("replay good.csv --units stones", "not a glucose unit"),
        ("replay good.csv --low 4", "implausible"),
        ("replay good.csv --keep-rows sensor", "a column and a label"),
        ("replay good.csv --glucose-column nope", "a column 'nope'"),
        ("replay", "required: FILE"),
        ("demo --trace empty.csv", "it is empty"),
        ("train nope good.csv --out run", "no network named 'nope'"),
        ("train gcn missing --out run", "No such file"),
        ("train gcn good.csv --out run --epochs 0", "1 or more"),
        ("convert . --out x.glucast", "no finished `glucast train` run"),
        ("watch --broker example", "mqtt://HOST:PORT"),
        ("watch --name a/b --broker mqtt://127.0.0.1:1", "cannot be part of a topic"),
        ("frobnicate", "no such command"),
    ],
)
def test_a_mistake_gets_a_plain_line(glucast, tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.csv").touch()
    (tmp_path / "header.csv").write_text("time,glucose\n")
    write_csv(tmp_path / "good.csv", invented_past(days=0.1).glucose_mgdl)
    status, out, err = glucast(*arguments.split())
    assert status != 0
    assert out == ""
    assert complaint in err.splitlines()[-1] or complaint in err.splitlines()[-2]


@pytest.mark.parametrize(("command", "extra"), [("train", "train"), ("demo", "demo")])
def test_a_missing_extra_says_how_to_install_it(command, extra):
    script = (
        "import sys; sys.modules.update(pandas=None, amqtt=None, bumble=None);"
        f"from edge._cli.main import main; sys.exit(main(['{command}']))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 1
    assert f'pip install ".[{extra}]"' in result.stderr
    assert "Traceback" not in result.stderr
