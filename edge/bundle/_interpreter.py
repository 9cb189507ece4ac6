"""A TFLite model as a plain function, on whichever interpreter is installed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.core import Floats

INPUT_NAME = "features"


def _interpreter_class() -> Any:
    try:
        from ai_edge_litert import interpreter
    except ImportError:
        from tflite_runtime import interpreter  # type: ignore[no-redef,unused-ignore]
    return interpreter


class TfliteNetwork:
    """Takes one row of floats and returns the named outputs as floats."""

    def __init__(self, tflite: bytes, output_names: Sequence[str]) -> None:
        module = _interpreter_class()
        # The built-in kernels: no thread pool, and no start-up chatter.
        self._interpreter = module.Interpreter(
            model_content=tflite,
            num_threads=1,
            experimental_op_resolver_type=module.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
        )
        signature = self._interpreter.get_signature_runner()
        features, outputs = (
            signature.get_input_details()[INPUT_NAME],
            signature.get_output_details(),
        )
        del signature  # the interpreter refuses to run while a runner refers to its memory
        self._interpreter.allocate_tensors()
        self._input_index = features["index"]
        self._output_indexes = {name: outputs[name]["index"] for name in output_names}

    def __call__(self, inputs: Floats) -> dict[str, Floats]:
        interpreter = self._interpreter
        interpreter.set_tensor(self._input_index, inputs.astype(np.float32, copy=False))
        interpreter.invoke()
        return {name: interpreter.get_tensor(i)[0] for name, i in self._output_indexes.items()}
