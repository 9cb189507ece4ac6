"""Drops what a TFLite file holds only for debugging."""

import flatbuffers
from ai_edge_litert import schema_py_generated as schema


def without_names(tflite: bytes) -> bytes:
    """Tensor names can be a third of a small model. Callers use the signature's names."""
    model = schema.ModelT.InitFromPackedBuf(tflite, 0)
    for graph in model.subgraphs:
        for tensor in graph.tensors:
            tensor.name = b""
    builder = flatbuffers.Builder(len(tflite))
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
