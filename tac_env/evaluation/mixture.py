"""How a mixture of opponents is written: a dict of weights, or "sparring=0.7,ace=0.3"."""

from typing import Any

from tac_env.envs.opponents import maps_to_weights, shared_out
from tac_env.lookup.spelling import is_one_file, split_names

_EXAMPLE = "sparring=0.7,ace=0.3"


def mixture_of(against: Any) -> tuple[list[Any], list[float]] | None:
    """The policies and their weights, or None if the opponents are not a mixture."""
    if maps_to_weights(against):
        pairs = list(against.items())
        if not pairs:
            raise ValueError("a mixture needs at least one policy")
    elif isinstance(against, str):
        pairs = [_with_weight(written) for written in split_names(against)]
        bare = [policy for policy, weight in pairs if weight is None]
        if len(bare) == len(pairs):
            return None
        if bare:
            raise ValueError(
                f"{bare[0]!r} has no weight: in a mixture each opponent has one, with a point for "
                f"decimals, as in {_EXAMPLE}"
            )
    else:
        return None
    return shared_out([policy for policy, _ in pairs], [weight for _, weight in pairs])


def _with_weight(written: str) -> tuple[str, float | None]:
    """The policy and the weight of "policy=weight", or all of the text and None."""
    policy, equals, weight = (part.strip() for part in written.rpartition("="))
    if not equals or weight.endswith(("]", "'", '"')) or is_one_file(written):
        return written, None
    try:
        return policy, float(weight.removesuffix("%")) / (100 if weight.endswith("%") else 1)
    except ValueError:
        raise ValueError(
            f"{written!r} is not a file, and {weight!r} is not a weight: write a mixture as in "
            f"{_EXAMPLE}"
        ) from None
