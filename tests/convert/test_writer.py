from dataclasses import replace

import pytest
from ai_edge_litert import schema_py_generated as schema

from convert import ParityError, write_bundle
from convert._tensorflow import keras
from edge.bundle import load_bundle, shipped_names
from tests.support.traces import invented_past
from train._fitting.training import train_run
from train._networks import recipe_for
from train._networks.parts.layers import curve_from
from train.datasets import Person


@pytest.fixture(scope="module")
def run():
    people = [Person("own", "Anna Example", invented_past(days=8, logged=True))]
    return train_run("gcn", replace(recipe_for("gcn"), epochs=12), people, seed=0, report=print)


def test_every_quantization_loads_and_wider_ones_are_larger(run, tmp_path):
    sizes = {}
    for quantization in ("int8", "dynamic", "float16", "none"):
        write_bundle(run, tmp_path / "x.glucast", quantization)
        bundle = load_bundle(tmp_path / "x.glucast")
        sizes[quantization] = len(bundle.tflite)
        assert "Anna" not in str(bundle.manifest)
    assert max(sizes["int8"], sizes["dynamic"]) < sizes["float16"] < sizes["none"]


def test_a_bad_quantization_is_refused_and_the_old_file_kept(run, tmp_path):
    path = tmp_path / "x.glucast"
    path.write_bytes(b"earlier")
    with pytest.raises(ParityError, match=r"at most 0\.3"):
        write_bundle(replace(run, calibration=run.calibration * 0.01), path, "int8")
    assert path.read_bytes() == b"earlier"


def test_by_default_it_falls_back_to_a_wider_type_and_says_so(run, tmp_path):
    said = []
    badly_calibrated = replace(run, calibration=run.calibration * 0.01)
    manifest = write_bundle(badly_calibrated, tmp_path / "x.glucast", report=said.append)
    assert manifest["tflite"]["quantization"] == "dynamic"
    assert "As int8 the model loses" in said[0]


def test_a_recurrent_network_loops_as_float16_unless_int8_is_asked_for(run, tmp_path):
    keras.utils.set_random_seed(0)
    row, inner = keras.Input(run.network.input_shape[1:]), keras.Input((3, 1))
    member = keras.Model(inner, keras.layers.LSTM(2)(inner))  # nested, as an ensemble's are
    sequence = keras.layers.Reshape((3, 1))(keras.layers.Dense(3)(row))
    recurrent = replace(run, network=keras.Model(row, curve_from(member(sequence))))
    found = []
    for asked in (None, "int8"):
        said = []
        manifest = write_bundle(recurrent, tmp_path / "x.glucast", asked, said.append)
        model = schema.ModelT.InitFromPackedBuf(load_bundle(tmp_path / "x.glucast").tflite, 0)
        loops = schema.BuiltinOperator.WHILE in {code.builtinCode for code in model.operatorCodes}
        tolerance_mgdl = manifest["known_answer"]["tolerance_mgdl"]
        found.append((manifest["tflite"]["quantization"], loops, tolerance_mgdl, len(said)))
    assert found == [("float16", True, 5, 0), ("int8", False, 15, 1)]


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_models_use_built_in_operators_only(name):
    model = schema.ModelT.InitFromPackedBuf(load_bundle(name).tflite, 0)
    assert model.operatorCodes
    assert all(code.builtinCode != schema.BuiltinOperator.CUSTOM for code in model.operatorCodes)
