"""Agents to compare with: scripted ones, the paper's marginal-utility bidders, and our own."""

from baselines.ace import Ace
from baselines.greedy import Greedy
from baselines.marginal import AMU, BE, EVM, SMU, TMU
from baselines.ppo import PPO
from baselines.ppo_direct import PPODirect
from baselines.sparring import Sparring
from baselines.trivial import Pass, Random

__all__ = [
    "AMU",
    "BE",
    "EVM",
    "PPO",
    "SMU",
    "TMU",
    "Ace",
    "Greedy",
    "PPODirect",
    "Pass",
    "Random",
    "Sparring",
]
