"""A network that learns this game, in plain PyTorch. Importing it needs the `train` extra."""

from tac_env.networks.optimiser import soap
from tac_env.networks.travel import TravelNetwork

__all__ = ["TravelNetwork", "soap"]
