"""Checking the recorded trips: any allocation will do that is feasible and worth the utility."""

import numpy as np

from tac_env.logs.audit.findings import Findings
from tac_env.logs.game_log import GameLog
from tac_env.market.events import Kind
from tac_env.rules.trips import PACKAGE_USES, PACKAGES, utility_of


def check_trips(log: GameLog, findings: Findings) -> None:
    events, agents = log.events, log.replay().markets.agents[0]
    trips = np.flatnonzero(events["kind"] == Kind.ALLOCATED)
    for scored in np.flatnonzero(events["kind"] == Kind.SCORED).tolist():
        seat = int(events["agent"][scored])
        agent, own = agents[seat], trips[events["agent"][trips] == seat]
        if log.official and len(own) == 0:
            continue
        place = int(own[0]) if len(own) else scored
        chosen = [PACKAGES[package] for package in agent["packages"]]
        worth = sum(map(utility_of, agent["clients"].tolist(), chosen))
        if (PACKAGE_USES[agent["packages"]].sum(axis=0) > agent["holdings"].clip(0)).any():
            findings.mismatch(
                place, "trip", f"agent {seat}'s trips use goods that it does not hold"
            )
        elif worth != agent["utility"] and not findings.has(scored):
            message = f"agent {seat}'s trips are worth {worth}, not its utility {agent['utility']}"
            findings.mismatch(place, "trip", message)
