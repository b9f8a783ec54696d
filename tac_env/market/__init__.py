"""The one market that every environment, replay and audit drives.

A bid or a clock tick is *decided* into events, by functions that only read the state and append to
its journal (`bids`, `flights`, `hotels`, `tickets`). Only *applying* events (`apply`) changes it.
"""
