"""TensorFlow, imported without its start-up chatter."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")  # it reorders sums, so runs would differ
# Networks this small gain nothing from threads; independent jobs use the other cores.
os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
os.environ["KERAS_BACKEND"] = "tensorflow"


@contextmanager
def quietly() -> Iterator[None]:
    """Discard what TensorFlow prints, some of it straight from C++ to standard error."""
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile("w") as sink, redirect_stdout(sink), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(saved, 2)
            os.close(saved)


with quietly():
    import keras as _keras
    import tensorflow as _tensorflow

    _tensorflow.config.list_physical_devices()  # the search for a GPU is noisy too

keras: Any = _keras
tf: Any = _tensorflow
tf.get_logger().setLevel("ERROR")
