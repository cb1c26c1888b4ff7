"""A scikit-learn forest as a `.tflite` model of built-in operators, with no need of TensorFlow.

All the trees' nodes lie in three tables. Every row walks every tree at once, a level at a time:

    node = left[node] + (features[column[node]] > threshold[node])

A leaf is its own left child, and tests a padding column of zeros, so the walk stays there. That frees its
threshold to hold its probability, and a node takes seven bytes.
"""

from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from rotorbox_models.container import MAX_BYTES, ModelError, label, seal

Operator, Kind = schema.BuiltinOperator, schema.TensorType
KINDS = {
    "float32": Kind.FLOAT32,
    "int32": Kind.INT32,
    "int16": Kind.INT16,
    "uint8": Kind.UINT8,
    "bool": Kind.BOOL,
}
SCHEMA_VERSION = 3


def export_forest(forest: Any, feature_set: str) -> bytes:
    """From a fitted RandomForestClassifier of two classes. The model gives the second's probability."""
    trees, inputs = [estimator.tree_ for estimator in forest.estimators_], int(forest.n_features_in_)
    roots = np.cumsum([0, *(tree.node_count for tree in trees)])
    parts = [_flatten(tree, root, inputs) for tree, root in zip(trees, roots, strict=False)]
    columns, thresholds, lefts = (np.concatenate(table) for table in zip(*parts, strict=True))

    graph = _Graph()
    features = graph.tensor("float32", [1, inputs], "features")
    padded = graph.apply(Operator.PAD, "float32", features, graph.constant([[0, 0], [0, 1]], "int32"))
    column = graph.apply(Operator.CAST, "int32", graph.constant(columns, "uint8"))
    left = graph.apply(Operator.CAST, "int32", graph.constant(lefts, "int16"))
    threshold, node = graph.constant(thresholds, "float32"), graph.constant(roots[:-1], "int32")
    for level in range(max(1, *(tree.max_depth for tree in trees))):
        # All rows start from the same roots; only after that has each row its own nodes.
        value = graph.gather(
            "float32", padded, graph.gather("int32", column, node), 1, batch_dims=min(level, 1)
        )
        right = graph.apply(Operator.GREATER, "bool", value, graph.gather("float32", threshold, node))
        step = graph.apply(Operator.CAST, "int32", right)
        node = graph.apply(Operator.ADD, "int32", step, graph.gather("int32", left, node), options="Add")
    votes = graph.gather("float32", threshold, node)
    mean = graph.apply(Operator.MEAN, "float32", votes, graph.constant([1], "int32"), options="Reducer")
    content = seal(graph.pack(features, mean, label(feature_set)))
    if len(content) > MAX_BYTES:
        raise ModelError(f"would take {len(content)} bytes, and a model may take {MAX_BYTES}")
    return content


def _flatten(tree: Any, root: int, padding: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Columns, thresholds and left children, in breadth-first order so that siblings are adjacent."""
    order, lefts = [0], []
    for place, node in enumerate(order):
        is_leaf = tree.children_left[node] < 0
        lefts.append(root + (place if is_leaf else len(order)))
        if not is_leaf:
            order += [tree.children_left[node], tree.children_right[node]]
    leaf, exact, votes = tree.children_left[order] < 0, tree.threshold[order], tree.value[order, 0]
    # Rounded down, a threshold splits single-precision features exactly as it did in double precision.
    single = exact.astype(np.float32)
    single = np.where(single > exact, np.nextafter(single, np.float32(-np.inf)), single)
    thresholds = np.where(leaf, votes[:, 1] / votes.sum(axis=1), single)
    return np.where(leaf, padding, tree.feature[order]), thresholds, np.array(lefts)


class _Graph:
    """Tensors are named by their numbers. The runtime works out the shapes of those between operators."""

    def __init__(self) -> None:
        self._graph, self._model = schema.SubGraphT(), schema.ModelT()
        self._graph.tensors, self._graph.operators = [], []
        self._model.buffers = [schema.BufferT()]
        self._codes: list[int] = []

    def tensor(self, dtype: str, shape: list[int], name: str | None = None) -> int:
        self._graph.tensors.append(_table("Tensor", type=KINDS[dtype], shape=shape, name=name))
        return len(self._graph.tensors) - 1

    def constant(self, values: Any, dtype: str) -> int:
        array = np.asarray(values).astype(np.dtype(dtype).newbyteorder("<"))
        number = self.tensor(dtype, list(array.shape))
        self._graph.tensors[number].buffer = len(self._model.buffers)
        self._model.buffers.append(_table("Buffer", data=np.frombuffer(array.tobytes(), np.uint8)))
        return number

    def apply(self, code: int, dtype: str, *inputs: int, options: str = "", **fields: int) -> int:
        if code not in self._codes:
            self._codes.append(code)
        output = self.tensor(dtype, [1])
        operator = _table(
            "Operator", opcodeIndex=self._codes.index(code), inputs=list(inputs), outputs=[output]
        )
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = _table(f"{options}Options", **fields)
        self._graph.operators.append(operator)
        return output

    def gather(self, dtype: str, table: int, indices: int, axis: int = 0, batch_dims: int = 0) -> int:
        return self.apply(
            Operator.GATHER, dtype, table, indices, options="Gather", axis=axis, batchDims=batch_dims
        )

    def pack(self, first: int, last: int, description: str) -> bytes:
        model = self._model
        self._graph.inputs, self._graph.outputs = [first], [last]
        self._graph.tensors[last].name = "poor_probability"
        model.version, model.description, model.subgraphs = SCHEMA_VERSION, description, [self._graph]
        model.operatorCodes = [
            _table("OperatorCode", builtinCode=code, deprecatedBuiltinCode=code) for code in self._codes
        ]
        builder = flatbuffers.Builder(MAX_BYTES)
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())


def _table(kind: str, **fields: object) -> Any:
    table = getattr(schema, f"{kind}T")()
    for name, value in fields.items():
        setattr(table, name, value)
    return table
