"""The TAC Classic agent protocol: its wire format, a client for any policy, and a server."""
