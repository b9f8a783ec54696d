"""The adapters for reinforcement learning, and the policies that play in them."""
