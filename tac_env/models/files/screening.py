"""Refusing an ONNX file that could do more than turn observations into actions."""

from collections.abc import Iterator
from typing import Any

from tac_env.models.files.format import KEY, Header, read_header, weights_digest
from tac_env.models.signature import MASK, MOST_NUMBERS, NOISE, STATE, Signature

_LOOPS = {"Loop", "Scan", "SequenceMap"}
_RANDOM = ("Random", "Multinomial", "Bernoulli")
_DOMAINS = {"": "", "ai.onnx": "", "ai.onnx.ml": "ai.onnx.ml"}


def screened(content: bytes) -> tuple[Header, Signature]:
    """A file's metadata and arrays, or a ValueError that says what is wrong with it."""
    import onnx  # late, to start quickly

    try:
        model = onnx.ModelProto.FromString(content)
    except Exception:
        raise ValueError("it is not an ONNX file, or it is damaged") from None
    if not model.graph.node:
        raise ValueError("it is not an ONNX file, or it is damaged")
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if KEY not in metadata:
        raise ValueError(f"it has no {KEY} metadata: write it with tac_env.save_agent")
    header = read_header(metadata[KEY])
    if header.weights_sha256 not in (None, weights_digest(model.graph)):
        raise ValueError("it is damaged: its weights are not those that were saved")
    if model.functions:
        raise ValueError(f"it defines the custom operator {model.functions[0].name!r}")
    for part in parts_of(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise ValueError("it keeps weights in another file (external data)")
        if isinstance(part, onnx.NodeProto):
            _check_operator(part, onnx)
    return header, _checked_shapes(model.graph, header, onnx)


def parts_of(message: Any) -> Iterator[Any]:
    """A protobuf message and all those inside it, such as the branches of an `If`."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from parts_of(inner)


def _check_operator(node: Any, onnx: Any) -> None:
    name = str(node.op_type)
    if node.domain.startswith("ai.onnx.") and node.domain not in _DOMAINS:
        raise ValueError(f"it uses {name!r} of {node.domain}, which is not played")
    if node.domain not in _DOMAINS or not onnx.defs.has(name, _DOMAINS[node.domain]):
        raise ValueError(f"it uses the custom operator {name!r}, and only standard ONNX is played")
    if name in _LOOPS:
        raise ValueError(f"it has a loop ({name}), which might never end")
    if name.startswith(_RANDOM) or (name == "Dropout" and any(node.input[2:])):
        raise ValueError(
            f"it draws random numbers ({name}), so its games would not repeat: "
            f"take them from an input named {NOISE}"
        )


def _checked_shapes(graph: Any, header: Header, onnx: Any) -> Signature:
    weights = {tensor.name for tensor in graph.initializer}
    taken = {each.name: each.type.tensor_type for each in graph.input if each.name not in weights}
    shapes = {name: tuple(d.dim_value for d in x.shape.dim[1:]) for name, x in taken.items()}
    for name in {STATE, NOISE} & taken.keys():
        if len(shapes[name]) != 1 or not 0 < shapes[name][0] <= MOST_NUMBERS:
            raise ValueError(f"its {name} must have the shape (batch, 1 to {MOST_NUMBERS})")
    masked = MASK in taken and header.forms.acts.n_choices is not None
    signature = Signature(header.forms, masked, *shapes.get(STATE, [0]), *shapes.get(NOISE, [0]))
    if shapes != (wanted := signature.inputs):
        cure = (
            f": name the inputs when you export it. Any others must be {MASK}, {STATE} or {NOISE}"
        )
        if shapes.keys() == wanted.keys():
            cure = ""
        raise ValueError(
            f"after the batch axis its inputs have the shapes {shapes}, but its forms need "
            f"{wanted}{cure}"
        )
    for name, tensor in taken.items():
        is_a_mask = name == MASK and tensor.elem_type == onnx.TensorProto.BOOL
        is_float = tensor.elem_type == onnx.TensorProto.FLOAT
        if not (is_float or is_a_mask) or tensor.shape.dim[0].dim_value:
            raise ValueError(f"its input {name!r} must be float32, with a batch axis of any size")
    given = {each.name for each in graph.output}
    if missing := [name for name in signature.outputs if name not in given]:
        raise ValueError(f"it has no output named {missing[0]!r}, only {sorted(given)}")
    return signature
