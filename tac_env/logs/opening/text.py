"""The old home of `LogError`."""

from tac_env.logs.text import LogError

__all__ = ["LogError"]
