"""Agents to compare with: scripted ones, and the paper's marginal-utility bidders."""

from baselines.greedy import Greedy
from baselines.marginal import AMU, BE, EVM, SMU, TMU
from baselines.sparring import Sparring
from baselines.trivial import Pass, Random

__all__ = ["AMU", "BE", "EVM", "SMU", "TMU", "Greedy", "Pass", "Random", "Sparring"]
