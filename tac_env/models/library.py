"""Telling a model of Stable-Baselines3 from any other, and finding its parts."""

from typing import Any

_PACKAGES = ("stable_baselines3.", "sb3_contrib.")


def is_a_librarys(model: Any) -> bool:
    """Whether it is a model or a policy of Stable-Baselines3, or of a subclass."""
    inherits = any(each.__module__.startswith(_PACKAGES) for each in type(model).__mro__)
    return inherits and hasattr(model, "predict")


def check_takes_trained_in(model: Any, trained_in: Any) -> None:
    if trained_in is not None and not is_a_librarys(model):
        raise ValueError("only a Stable-Baselines3 model takes trained_in")


def has_its_own_predict(model: Any) -> bool:
    """Whether a subclass has replaced the library's `predict`."""
    return not getattr(model.predict, "__module__", "").startswith(_PACKAGES)


def network_of(model: Any) -> Any:
    """The `torch.nn.Module` that the library calls a policy. It may be what was given."""
    return getattr(model, "policy", model)
