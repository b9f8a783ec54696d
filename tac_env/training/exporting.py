"""A module as an ONNX graph."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

from tac_env.extras import require
from tac_env.models.contract_trials import sights
from tac_env.models.modules import ModuleModel
from tac_env.networks import TravelNetwork
from tac_env.training.kept_weights import keep_weights

torch: Any = require("torch", "train", "saving an agent")
OPSET = 20
"""PyTorch's default rises with its releases, and could pass what our oldest ONNX Runtime plays."""


class _Graph(torch.nn.Module):
    def __init__(self, model: ModuleModel) -> None:
        super().__init__()
        self.network, self.model = model.module, model

    def forward(self, arrays: list[Any]) -> list[Any]:
        return self.model.on_tensors(arrays)


def exported(model: ModuleModel) -> Any:
    """The module as an `onnx.ModelProto`, with the inputs and outputs of its signature."""
    require("onnxscript", "train", "saving an agent")
    signature = model.signature
    if isinstance(model.module, torch.jit.ScriptModule):
        raise ValueError("it is TorchScript: give the module from which it was scripted or traced")
    example = [torch.tensor(x) for x in signature.feed(*sights(signature, 0, 1)).values()]
    try:
        with torch.no_grad(), _exporting():
            graph = torch.onnx.export(
                _Graph(model).eval(),
                (example,),
                input_names=[*signature.inputs],
                output_names=[*signature.outputs],
                dynamic_shapes=([{0: torch.export.Dim.DYNAMIC} for _ in example],),
                dynamo=True,
                opset_version=OPSET,
                verbose=False,
            ).model_proto
    except RuntimeError as error:
        raise ValueError(str(error.__cause__ or error).strip().splitlines()[0]) from error
    if isinstance(model.module, TravelNetwork):
        keep_weights(model.module, graph)
    return graph


class NoHiddenNaN(torch.overrides.TorchFunctionMode):
    """Inside it, turning a NaN into a whole number raises, as when `argmax` chooses among NaNs."""

    def __torch_function__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        last = result[-1] if isinstance(result, tuple) and result else result
        is_whole = torch.is_tensor(last) and last.dtype in (torch.int32, torch.int64)
        if is_whole and any(torch.is_tensor(each) and each.isnan().any() for each in args):
            raise ValueError(f"its network gives a NaN to {func.__name__}: has training diverged?")
        return result


@contextlib.contextmanager
def _exporting() -> Iterator[None]:
    """Quietly, and with no checks of a distribution's arguments, which branch on data."""
    distribution, silenced = torch.distributions.Distribution, logging.root.manager.disable
    validating = distribution._validate_args
    distribution.set_default_validate_args(False)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(silenced)
        distribution.set_default_validate_args(validating)
