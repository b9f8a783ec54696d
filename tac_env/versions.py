"""The versions of the packages that a result depends on."""

import functools
import platform
from importlib.metadata import PackageNotFoundError, version

PACKAGES = ("tac-travel", "numpy", "numba", "ortools", "gymnasium", "pettingzoo")


@functools.cache
def package_version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: package_version(name) for name in PACKAGES
    }
