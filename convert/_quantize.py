"""A Keras network to a TFLite file with built-in operators only."""

import tempfile
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge.bundle._interpreter import INPUT_NAME, TfliteNetwork
from edge.core import Floats

from ._tensorflow import keras, quietly, tf


def to_tflite(network: Any, quantization: str, calibration: Floats) -> bytes:
    """Inputs and outputs stay float32 whatever is inside, so every bundle is used one way."""
    with quietly(), tempfile.TemporaryDirectory() as folder:
        _export(_unrolled(network) if quantization == "int8" else network, folder)
        converter = tf.lite.TFLiteConverter.from_saved_model(folder, signature_keys=["forecast"])
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
        if quantization != "none":
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
        # Per-channel dense layers need a newer interpreter than 32-bit Pis have, and 12 bytes
        # a neuron. The converter has no public switch for them.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True  # noqa: SLF001
        if quantization == "float16":
            converter.target_spec.supported_types = [tf.float16]
        if quantization == "int8":
            converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
            converter.representative_dataset = lambda: (
                [row[None]] for row in calibration.astype(np.float32)
            )
        return _without_names(converter.convert())


def is_recurrent(network: Any) -> bool:
    return isinstance(network, keras.layers.RNN | keras.layers.Bidirectional) or any(
        map(is_recurrent, getattr(network, "layers", ()))
    )


def without_bias(network: Any, tflite: bytes, calibration: Floats) -> Any:
    """The network with the mean error of its quantized form taken off beforehand.

    Rounding errors in a long sequence do not cancel: they shift every forecast the same way.
    """
    quantized = TfliteNetwork(tflite, ["change"])
    changes = np.array([quantized(row[None])["change"] for row in calibration])
    bias = (changes - network.predict(calibration, batch_size=1024, verbose=0)["change"]).mean(0)
    row = keras.Input(network.input_shape[1:])
    outputs = dict(network(row))
    outputs["change"] = keras.layers.Rescaling(1.0, (-bias).tolist())(outputs["change"])
    return keras.Model(row, outputs)


def _export(network: Any, folder: str) -> None:
    row = tf.TensorSpec((1, network.input_shape[1]), tf.float32, name=INPUT_NAME)
    archive = keras.export.ExportArchive()
    archive.track(network)
    archive.add_endpoint("forecast", lambda features: network(features, training=False), [row])
    archive.write_out(folder)


def _unrolled(network: Any) -> Any:
    """A looping LSTM crashes the int8 converter; an unrolled one converts, but is far larger."""

    def unroll(config: Any) -> Any:
        if isinstance(config, dict):
            return {key: key == "unroll" or unroll(value) for key, value in config.items()}
        return type(config)(map(unroll, config)) if isinstance(config, list | tuple) else config

    copy = keras.Model.from_config(unroll(network.get_config()))
    copy.set_weights(network.get_weights())
    return copy


def _without_names(tflite: bytes) -> bytes:
    """Tensor names can be a third of a small model. Callers use the signature's names."""
    model = schema.ModelT.InitFromPackedBuf(tflite, 0)
    for graph in model.subgraphs:
        for tensor in graph.tensors:
            tensor.name = b""
    builder = flatbuffers.Builder(len(tflite))
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
