"""`ace`: the strongest agent here. `python -m baselines.ace.remake_fit` fits it again."""

from baselines.ace.agent import Ace

__all__ = ["Ace"]
