"""Reading input that has labels, such as a dict or a pandas Series, by those labels.

NumPy reads a Series or a DataFrame by position, and `list` gives a dict's keys. Either would
silently give a weight to the wrong opponent, or an action to the wrong game.
"""

import itertools
import numbers
from collections.abc import Mapping, Sequence
from typing import Any


def has_labels(given: Any) -> bool:
    """Whether it is a dict, a Series, a DataFrame or the like."""
    return hasattr(given, "keys") and not isinstance(given, type)


def in_order(given: Any, what: str, names: Sequence[Any] = ()) -> list[Any]:
    """The items of a list, an array, a dict or a Series, or the rows of a DataFrame, as a list.

    Labels that are `names` put the items in the order of `names`, and a dict's keys may be the
    places 0, 1, 2 and so on. Other labels raise a ValueError that begins with `what`.
    """
    if not has_labels(given):
        return list(given)
    pairs = list(given.iterrows() if hasattr(given, "iterrows") else given.items())
    labels = [label for label, _ in pairs]
    if not all(isinstance(label, numbers.Integral) for label in labels):
        return _by_name(pairs, what, list(names))
    if isinstance(given, Mapping):
        return _by_name(pairs, what, list(range(len(pairs))))
    if any(first >= second for first, second in itertools.pairwise(labels)):
        raise ValueError(
            f"{what}: the numbers of its labels are out of order, so it is not clear which order "
            "you mean. Give its sort_index() for that of the labels, or its to_numpy() for that "
            "in which it stands"
        )
    return [item for _, item in pairs]


def _by_name(pairs: list[tuple[Any, Any]], what: str, names: list[Any]) -> list[Any]:
    labels = [label for label, _ in pairs]
    advice = "a list or an array is read in order"
    for label in labels:
        if label not in names:
            example = f", such as {names[0]!r}" if names else ""
            raise ValueError(f"{what}: {label!r} is not one of its labels{example}; {advice}")
        if labels.count(label) > 1 or names.count(label) > 1:
            raise ValueError(f"{what}: the label {label!r} stands for more than one; {advice}")
    for name in names:
        if name not in labels:
            raise ValueError(f"{what}: nothing is given for {name!r}")
    return [pairs[labels.index(name)][1] for name in names]


def unlabelled(given: Any, what: str, axes: Sequence[Sequence[str]]) -> Any:
    """An array-like with every labelled part in order. `axes` has each axis's names, or ()."""
    if has_labels(given):
        given = in_order(given, what, axes[0])
    if isinstance(given, list | tuple) and len(axes) > 1:
        return [unlabelled(part, what, axes[1:]) for part in given]
    return given
