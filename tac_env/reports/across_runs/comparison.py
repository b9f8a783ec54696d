"""The paired difference between two runs, in the games that have the same seed and seat."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.reports.across_runs.report import Comparison
from tac_env.reports.across_runs.stored import StoredRun, differences_between
from tac_env.reports.candidates import Candidate
from tac_env.reports.contrasts import over_fields, with_seeds
from tac_env.reports.faults import fault_of
from tac_env.reports.findings import Findings, difference_of
from tac_env.reports.records import Difference
from tac_env.reports.statistics import Estimate, by_deal
from tac_env.reports.tally import SCORE

_SAME_SCORE = 5e-5
"""Half of the smallest unit of money."""


class Side(StoredRun):
    """An evaluation or a benchmark, and the agent in it that is compared."""

    def __init__(self, run: StoredRun, agent: str | None, flag: str) -> None:
        super().__init__(run.place, run.tally, run.files_read)
        place, tally = run.place, run.tally
        findings = Findings(tally)
        assert findings.reference
        self.reference = findings.reference
        self.fields, self.deals, self.report = findings.fields, findings.deals, findings.report()
        known = tally.candidates if agent or tally.suite else tally.candidates[:1]
        chosen = [each for each in known if agent in (None, each.name)]
        if not chosen or (agent is None and len(chosen) > 1):
            raise ValueError(
                f"{place} has the agents {', '.join(each.name for each in known)}: choose one with "
                f"--agent-{flag} (agent_{flag} in Python)"
            )
        self.agent = chosen[0]

    def games(self) -> dict[tuple[int, int], int]:
        """The numbers of the agent's games, by seed and seat."""
        tally = self.tally
        played = np.flatnonzero(tally.done[:, self.agent.rows].all(axis=1)).tolist()
        return {(int(tally.seeds[game]), int(tally.own_seats[game])): game for game in played}

    def identity(self, candidate: Candidate) -> list[Any]:
        return [self.identity_of(self.tally.names[row]) for row in self.rows(candidate)]

    def rows(self, candidate: Candidate) -> list[int]:
        """Its training seeds, in an order that does not depend on how they were listed."""
        return sorted(candidate.rows, key=lambda row: str(self.identity_of(self.tally.names[row])))

    def may_hide_weights(self, candidate: Candidate) -> bool:
        """Whether it may have read files of which this folder has no record."""
        names = [self.tally.names[row] for row in candidate.rows]
        code = self.tally.settings.code
        may_read = any(name in code or re.search(r"\b(weights|history)=", name) for name in names)
        return may_read and self.files_read is None

    def fault(self) -> str | None:
        return fault_of(self.tally, self.agent.rows)

    def notes(self, n_pairs: int) -> list[str]:
        notes = [*self.report.notes, *self.report.conditions]
        if failures := self.tally.failures(*self.agent.rows):
            notes.append(f"{self.agent.name} failed in {len(failures):,} games, which count.")
        if alone := len(self.games()) - n_pairs:
            notes.append(f"{alone:,} of its games have no pair, and are left out.")
        return [f"{self.place}: {note}" for note in notes]


class ComparisonFindings:
    def __init__(self, a: Side, b: Side) -> None:
        self.a, self.b, of_b = a, b, b.games()
        pairs = [(game, of_b[key]) for key, game in a.games().items() if key in of_b]
        if not pairs:
            raise ValueError(
                f"{a.place} and {b.place} share no game with the same seed and seat: play both "
                "with one --seed, or on one benchmark suite"
            )
        self.in_a, self.in_b = np.array(pairs).T
        self._other_conditions = differences_between(
            a.conditions(self.in_a), b.conditions(self.in_b)
        )

    def report(self) -> Comparison:
        a, b, n_pairs = self.a, self.b, len(self.in_a)
        difference, differs = self._difference(), dict(self._other_conditions)
        lead, notes = None, a.notes(n_pairs) + b.notes(n_pairs)
        players = {"agent": (a.agent, b.agent)}
        if differs and not difference.withheld:
            players["reference"] = a.reference, b.reference
            references = (-term for term in self._terms(a.reference, b.reference))
            lead = self._estimate([*self._terms(a.agent, b.agent), *references], [SCORE])
        for role, (one, other) in players.items():
            if not self._are_the_same(one, other):
                differs[role] = one.name, other.name
                if lead:
                    notes.append(f"Both the games and the {role} differ, so two effects are mixed.")
            elif lead and (a.may_hide_weights(one) or b.may_hide_weights(other)):
                notes.append(
                    f"Whether {one.name} read the same files in both runs is not known, as older "
                    "folders do not say. Run each one's command again to check it and record them."
                )
        return Comparison(n_pairs, difference, lead, differs, notes)

    def _are_the_same(self, one: Candidate, other: Candidate) -> bool:
        """Whether two candidates are one. In the same conditions, their scores must bear it out."""
        if self.a.identity(one) != self.b.identity(other):
            return False
        if self._other_conditions:
            return True
        own, theirs = self._figures(one, other)
        gaps = own[..., SCORE] - theirs[..., SCORE]
        return not (abs(gaps) > _SAME_SCORE).any()

    def _figures(self, one: Candidate, other: Candidate) -> tuple[Array, Array]:
        """A (pairs, training seeds, figures) array for A's candidate, and one for B's."""
        own = self.a.tally.figures[self.in_a[:, None], self.a.rows(one)]
        theirs = self.b.tally.figures[self.in_b[:, None], self.b.rows(other)]
        return own, theirs

    def _difference(self) -> Difference:
        a, b = self.a, self.b
        agents = self._terms(a.agent, b.agent)
        name, other = a.agent.name, b.agent.name
        if name == other:
            name, other = f"{name} in {a.place}", f"{other} in {b.place}"
        faults = [f"in {side.place}, {side.fault()}" for side in (a, b) if side.fault()]
        return difference_of(
            name,
            other,
            games=len(self.in_a),
            found=lambda columns: self._estimate(agents, columns),
            fault="; ".join(faults) or None,
            tally=a.tally,
            rows=a.agent.rows,
        )

    def _terms(self, one: Candidate, other: Candidate) -> list[Array]:
        """(pairs, training seeds, figures) arrays, whose means over the seeds sum to A's less B's.

        Each is a separate sample of training seeds. So the same seeds in both runs make one term.
        """
        own, theirs = self._figures(one, other)
        return [own - theirs] if self._are_the_same(one, other) else [own, -theirs]

    def _estimate(self, terms: Sequence[Array], columns: list[int]) -> Estimate:
        """The mean and interval of these columns' sum, over all the terms.

        If the runs repeat their deals in different patterns, the two margins both count.
        """
        values = [term[..., columns].sum(-1) for term in terms]
        known = np.flatnonzero(~np.isnan(np.hstack(values)).any(axis=1))  # a reference may lag
        patterns = {
            tuple(np.unique(deals, return_inverse=True)[1].tolist())
            for deals in (self.a.deals[self.in_a[known]], self.b.deals[self.in_b[known]])
        }
        repeating = sorted(each for each in patterns if len(set(each)) < len(each))
        found = []
        for deals in map(np.array, repeating or patterns):
            methods = [by_deal(each[known], deals) for each in values]
            fields = self.a.fields[self.in_a[known]][np.unique(deals, return_index=True)[1]]
            means = np.sum([method.mean(axis=1) for method in methods], axis=0)
            found.append(with_seeds(over_fields(means, fields), fields, *methods))
        if len(found) == 1:
            return found[0]
        mean, margin = found[0].mean, math.hypot(*(each.high - each.mean for each in found))
        return Estimate(mean, mean - margin, mean + margin)
