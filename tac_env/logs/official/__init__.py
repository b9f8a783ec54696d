"""The log format of the official server, SICS TAC Classic."""
