"""Small pieces of English."""

from collections.abc import Sequence


def counted(number: int, thing: str) -> str:
    """Such as "1 game" or "2,000 games"."""
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"


def listed(names: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
