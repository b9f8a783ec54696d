"""Agents among their own kind: the game between strategies that a population run measures."""
