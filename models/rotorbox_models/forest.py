"""Loading and running the EGM-quality forest."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from rotorbox_models.container import MAX_BYTES, ModelError, verify

SHIPPED_MODEL = Path(__file__).with_name("egm_quality.tflite")


def runtime() -> ModuleType:
    """tflite-runtime where it exists, and otherwise its continuation, ai-edge-litert."""
    # tflite-runtime was built for NumPy 1, and fails under NumPy 2.
    packages = ["tflite_runtime"] if np.__version__.startswith("1.") else []
    for package in [*packages, "ai_edge_litert"]:
        with suppress(ImportError):
            return import_module(f"{package}.interpreter")
    raise ModelError("needs ai-edge-litert, or tflite-runtime with NumPy 1, and has neither")


class Forest:
    """Raises `ModelError` unless the model is whole and was trained on `feature_set`."""

    def __init__(self, content: bytes, feature_set: str) -> None:
        verify(content, feature_set)
        lite = runtime()
        # No delegate speeds up these operators, and the default one prints a banner.
        plain = lite.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        try:
            self._interpreter = lite.Interpreter(model_content=content, experimental_op_resolver_type=plain)
        except (ValueError, RuntimeError) as error:
            raise ModelError(f"cannot be run: {error}") from None
        self._input = self._interpreter.get_input_details()[0]["index"]
        self._output = self._interpreter.get_output_details()[0]["index"]
        self._shape: tuple[int, ...] = ()

    @classmethod
    def load(cls, path: Path, feature_set: str) -> "Forest":
        if not path.is_file():
            raise ModelError("is not a file" if path.exists() else "is missing")
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise ModelError(f"cannot be read: {error.strerror}") from None
        return cls(content, feature_set)

    def predict(self, features: NDArray[np.float32]) -> NDArray[np.float64]:
        """The probability of a poor electrogram, for each row of features."""
        if features.shape != self._shape:
            self._interpreter.resize_tensor_input(self._input, features.shape)
            self._interpreter.allocate_tensors()
            self._shape = features.shape
        self._interpreter.set_tensor(self._input, features)
        self._interpreter.invoke()
        return np.asarray(self._interpreter.get_tensor(self._output), dtype=np.float64)
