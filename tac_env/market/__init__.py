"""The one market that every environment, replay and audit drives.

A bid or a clock tick is *decided* into events, by functions that only read the state and append to
its journal (`bids`, `flights`, `hotels`, `tickets`). Only *applying* events (`apply`) changes it.

It plays by the rules of `tac/travel-v0`, or, wherever `server_rules` is read, by the official
server's. `live` drives it one bid at a time.
"""
