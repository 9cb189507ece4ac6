import json
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edge.bundle
from edge.bundle import BundleError, load_bundle, shipped_names

DEFAULT = Path(edge.bundle.__file__).parent / "shipped" / "default.glucast"
# Written out, so that a slip in the code that splits people cannot also pass this test.
TEST_PEOPLE = {
    *("brist1d/P07", "brist1d/P12", "brist1d/P19"),
    *("azt1d/5", "azt1d/10", "azt1d/15", "azt1d/20", "azt1d/25"),
    *("t1d_uom/2308", "t1d_uom/2310"),
}


def rewritten(path, change):
    bundle = load_bundle("default")
    manifest = json.loads(json.dumps(bundle.manifest))
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        archive.writestr("model.tflite", bundle.tflite)
    return path


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_bundles_are_quantized_credited_and_free_of_test_people(name):
    manifest = load_bundle(name).manifest
    training = manifest["training"]
    used = {*training["training_people"], *training["validation_people"]}
    assert manifest["name"] == name
    assert manifest["tflite"]["quantization"] == ("float16" if name == "glimmer" else "int8")
    assert training["data"]
    assert used.isdisjoint(TEST_PEOPLE)
    assert not any(key.startswith("weinstock") for key in used)


@pytest.mark.parametrize("name", ["default", "glimmer"])
def test_a_single_network_is_at_most_40_kb(name):
    assert len(load_bundle(name).tflite) <= 40_000


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda m: m["tflite"].update(sha256="0"), "checksum"),
        (lambda m: m.update(format_version=99), "Upgrade Glucast"),
        (lambda m: m.pop("inputs"), "lacks 'inputs'"),
        (lambda m: m["inputs"]["gain"].pop(), "gain should be"),
        (lambda m: m["inputs"]["features"][0].update(name="mood"), "unknown features: mood"),
        (lambda m: m["known_answer"].update(mgdl=[400] * 12), "wrong answer"),
    ],
)
def test_a_wrong_manifest_is_named(tmp_path, change, complaint):
    with pytest.raises(BundleError, match=complaint):
        load_bundle(rewritten(tmp_path / "x.glucast", change))


@settings(max_examples=60)
@given(st.data())
def test_a_damaged_file_is_refused_or_still_the_same_model(tmp_path, model, data):
    content = bytearray(DEFAULT.read_bytes())
    place = data.draw(st.integers(0, len(content) - 1) | st.integers(-150, -1))
    content[place] ^= data.draw(st.integers(1, 255))
    path = tmp_path / "x.glucast"
    path.write_bytes(content[:place] if data.draw(st.booleans()) else content)
    try:
        assert load_bundle(path).model.identity == model.identity
    except BundleError as error:
        assert "x.glucast" in str(error)
