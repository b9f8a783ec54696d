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


def run_versions(has_agent_files: bool) -> dict[str, str]:
    """The versions and the platform, as C libraries differ in the last bit of `exp` and `tanh`."""
    where = (platform.system(), platform.machine(), *platform.libc_ver())
    runtime = {"onnxruntime": package_version("onnxruntime")} if has_agent_files else {}
    return package_versions() | runtime | {"platform": " ".join(filter(None, where))}
