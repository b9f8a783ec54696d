"""From a population's tally to its report: payoffs, regrets, equilibria and efficiency."""

import math

import numpy as np

from tac_env.jit import Array
from tac_env.reports.commands import repeat_command
from tac_env.reports.efficiency import efficiency, revenue
from tac_env.reports.faults import fault_of
from tac_env.reports.population.equilibria import find_equilibria, is_stable
from tac_env.reports.population.game import SymmetricGame, by_agent, without_luck
from tac_env.reports.population.records import AgentRegret, Equilibrium, Profile
from tac_env.reports.population.regret import joint_intervals, largest
from tac_env.reports.population.report import PopulationReport
from tac_env.reports.records import NO_VERDICT
from tac_env.reports.statistics import UNKNOWN, Estimate, Verdict, by_deal, estimate, ranged
from tac_env.reports.tally import Tally
from tac_env.reports.wording import counted

_TOO_FEW = "the games cannot tell, as an interval needs at least 2 deals"


class PopulationFindings:
    def __init__(self, tally: Tally) -> None:
        self.tally, self.names, self.players = tally, tally.names, tally.settings.players
        self.n_seats = tally.seat_scores.shape[-1]
        self.counts, self.whole = np.array(tally.settings.profiles), tally.done.all(axis=1)
        self.scores = by_agent(tally.seat_scores, tally.seat_rows, len(self.names))
        seated = tally.seat_rows[self.whole]
        even = without_luck(tally.seat_scores[self.whole], seated, self.counts)
        self.samples = by_agent(even, seated, len(self.names))
        self.deals = tally.deals()[self.whole]
        self.game = SymmetricGame.of(self.counts, by_deal(self.samples, self.deals), self.players)
        self.games, self.fault = len(self.samples), fault_of(tally)

    def report(self) -> PopulationReport:
        tally, unknown = self.tally, np.full(self.counts.shape, np.nan)
        mixtures = find_equilibria(self.game) if self.games and not self.fault else []
        return PopulationReport(
            run_settings=tally.settings,
            games=self.games,
            profiles=[self._profile(number) for number in range(len(self.counts))],
            agents=[self._agent(agent) for agent in range(len(self.names))],
            equilibria=[self._equilibrium(mixture) for mixture in mixtures],
            counts=self.counts,
            payoffs=self.samples.mean(axis=0) if self.games else unknown,
            scores=self.scores,
            samples=self.samples,
            deals=self.deals,
            failures=tally.failures(),
            fault=self.fault,
            notes=tally.notes() + self._notes() + tally.notes_on_deals(),
            conditions=tally.conditions(),
            repeat=repeat_command(tally.settings, len(tally.done)),
        )

    def _profile(self, number: int) -> Profile:
        tally, seats = self.tally, self.counts[number].tolist()
        present = [(agent, name) for agent, name in enumerate(self.names) if seats[agent]]
        scores, payoffs = (
            by_deal(each, self.deals)
            for each in (self.scores[self.whole, number], self.samples[:, number])
        )
        welfare = tally.welfare[self.whole, number]
        return Profile(
            counts=dict(zip(self.names, seats, strict=True)),
            scores={name: estimate(scores[:, n]) for n, name in present},
            payoffs={name: estimate(payoffs[:, n]) for n, name in present},
            efficiency=efficiency(welfare, tally.optimum[self.whole], self.deals),
            revenue=revenue(tally.revenue[self.whole, number], self.deals),
        )

    def _gains(self, mixture: Array) -> dict[str, Estimate]:
        """What a seat gains by a switch to each agent, unless the mixture is that agent alone."""
        found = joint_intervals(self.game.gains(mixture)) if self.games else None
        return {
            name: found[agent] if found else UNKNOWN
            for agent, name in enumerate(self.names)
            if mixture[agent] < 1
        }

    def _score(self, mixture: Array) -> Estimate:
        return estimate(self.game.chances(mixture) @ self.game.samples @ mixture)

    def _agent(self, agent: int) -> AgentRegret:
        pure = np.eye(len(self.names))[agent]
        gains = self._gains(pure)
        return AgentRegret(
            name=self.names[agent],
            score=self._score(pure),
            regret=largest(list(gains.values())),
            gains=gains,
            verdict=None if self.fault else _verdict(gains),
            reading=f"there is {NO_VERDICT}" if self.fault else _on_switching(gains),
            failures=len(self.tally.failures(agent)),
            kind=self.tally.kind([agent]),
            declaration=self.tally.declaration([agent]),
        )

    def _equilibrium(self, mixture: Array) -> Equilibrium:
        gains = self._gains(mixture)
        regret = largest(list(gains.values()))
        if mixture.max() == 1 or math.isnan(regret.high):
            reading = _on_switching(gains)
        else:
            reading = (
                "the games cannot tell its shares exactly, and a seat may gain up to "
                f"{regret.high:,.0f} by switching"
            )
        shares = dict(zip(self.names, mixture.tolist(), strict=True))
        stable = is_stable(self.game, mixture)
        return Equilibrium(shares, self._score(mixture), regret, stable, _verdict(gains), reading)

    def _notes(self) -> list[str]:
        notes = [
            f"{name} failed {counted(len(failures), 'time')}, and then made no more bids. Those "
            "games count, in its payoffs and in its rivals'."
            for agent, name in enumerate(self.names)
            if (failures := self.tally.failures(agent)) and not self.fault
        ]
        if missing := int((~self.tally.done).sum()):
            notes.append(
                f"The run is unfinished: at least {missing:,} of its games are missing. Only the "
                f"{self.games:,} deals that every profile has played count."
            )
        return notes


def _verdict(gains: dict[str, Estimate]) -> Verdict:
    """Whether staying is better than every switch, or worse than some switch."""
    if any(gain.low > 0 for gain in gains.values()):
        return "worse"
    if all(gain.high < 0 for gain in gains.values()):
        return "better"
    return "cannot tell yet"


def _on_switching(gains: dict[str, Estimate]) -> str:
    """What the games say of a table at which all play one agent."""
    regret = largest(list(gains.values()))
    if math.isnan(regret.high):
        return _TOO_FEW
    if regret.low > 0:
        best = max((name for name in gains if gains[name].low > 0), key=lambda n: gains[n].mean)
        return f"one seat gains {ranged(gains[best])} by switching to {best}"
    if regret.high == 0:
        loses = all(gain.high < 0 for gain in gains.values())
        return f"{'every switch loses' if loses else 'no switch gains'}, so this is an equilibrium"
    best = max(gains, key=lambda name: gains[name].high)
    return (
        f"the games cannot tell whether a switch pays, and one to {best} may gain up to "
        f"{regret.high:,.0f}"
    )
