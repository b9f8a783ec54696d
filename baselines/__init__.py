"""Agents to compare with: scripted ones, and the paper's marginal-utility bidders."""

from baselines.greedy import Greedy
from baselines.trivial import Pass, Random

__all__ = ["Greedy", "Pass", "Random"]
