import pytest

from tests.support.traces import invented_past, write_csv


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_csv(tmp_path / "me.csv", invented_past(1).glucose_mgdl)


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("evaluate me.csv --out me.csv", "its own input"),
        ("evaluate . --out me.csv", "its own input"),
        ("evaluate me.csv --out missing/scores.json", "no folder"),
        ("personalize me.csv --out me.csv", "its own input"),
        ("personalize me.csv --out .", "is a folder"),
        ("convert run --out .", "is a folder"),
    ],
)
def test_a_bad_destination_is_refused_before_any_work(glucast, export, command, complaint):
    before = export.read_bytes()
    status, _, err = glucast(*command.split())
    assert (status, len(err.splitlines())) == (1, 1)
    assert complaint in err
    assert export.read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        "convert missing --out new/deep/me.glucast",
        "personalize missing.csv --out new/deep/me.glucast",
        "train fc short.csv --out new/deep",
        "study multimodal missing --quick --cache cache --out new/deep",
    ],
)
def test_a_command_that_fails_leaves_no_empty_folder(glucast, export, tmp_path, command):
    write_csv(tmp_path / "short.csv", invented_past(0.01).glucose_mgdl)
    assert glucast(*command.split())[0] == 1
    assert not (tmp_path / "new").exists()


def test_training_removes_its_own_checkpoints_and_nothing_else(glucast, export, tmp_path):
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "0.npz").write_text("another project's")
    assert glucast("train", "fc", export, "--out", tmp_path, "--epochs=1")[0] == 0
    assert (tmp_path / "checkpoints" / "0.npz").read_text() == "another project's"
    assert not list(tmp_path.glob("glucast-checkpoint*"))
    glucast("convert", tmp_path, "--out", "me.glucast")
    _, _, err = glucast("evaluate", export, "--model=me.glucast", "--baselines=simple")
    assert "its figures flatter it" in err
