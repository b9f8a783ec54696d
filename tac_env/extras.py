"""Importing an optional dependency, or saying how to get it."""

import importlib
from typing import Any


class MissingExtraError(ImportError):
    pass


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}: in a clone of the project, "
            f'run pip install ".[{extra}]"'
        ) from error
