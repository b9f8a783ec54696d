"""Refusing at once what would not fit in this process's memory."""

import contextlib
import math
import os
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")


def most_bytes() -> float:
    """How much more it could hold, by the machine's size and any limits. Unknown is infinite."""
    limits, mapped, resident = [math.inf], 0, 0
    with contextlib.suppress(OSError):
        pages = Path("/proc/self/statm").read_text().split()[:2]
        mapped, resident = (int(each) * os.sysconf("SC_PAGE_SIZE") for each in pages)
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") - resident)
    for file in _limits_of_groups():
        with contextlib.suppress(OSError, ValueError):  # it may say "max"
            limits.append(int(Path(file).read_text()) - resident)
    with contextlib.suppress(ImportError):
        import resource

        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, resident)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit - used)
    return max(min(limits), 0)


def _limits_of_groups() -> list[Path]:
    """A container, SLURM and systemd all set a limit on this process's group, or on one above."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            own = Path(line.partition(":/")[2])
            groups |= {own, *own.parents}
    return [
        file
        for x in groups
        for file in (_GROUPS / x / "memory.max", _GROUPS / "memory" / x / "memory.limit_in_bytes")
    ]


def in_gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.2f} GB"


def check_fits(n_bytes: float, what: str, cure: str) -> None:
    if n_bytes > (limit := most_bytes()):
        raise ValueError(
            f"{what} would need {in_gigabytes(n_bytes)} of memory, and the limit here is "
            f"{in_gigabytes(limit)}: {cure}"
        )
