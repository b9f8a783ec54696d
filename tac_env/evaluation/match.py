"""Playing one game between policies, with each one's time and failures put down to its seat."""

import contextlib
import dataclasses
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np

from tac_env.envs.chooser import Chooser, Groups
from tac_env.envs.deals import Dealer, Deals, module_of, unless_standard
from tac_env.envs.keywords import check_options, options_of
from tac_env.envs.parallel import TravelEnv
from tac_env.evaluation.changes.reading import FilesRead, Opened
from tac_env.evaluation.changes.reloading import afresh, policies_playing
from tac_env.evaluation.changes.sources import users_sources
from tac_env.evaluation.compiling import compiling_ahead
from tac_env.evaluation.progress import Patience, Tell, tell
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog, PolicyFailure
from tac_env.lookup.entrant import Entrant, Policies, as_entrants
from tac_env.lookup.hashing import explain_if_other
from tac_env.lookup.spelling import listed
from tac_env.market.game import Game
from tac_env.market.results import Result
from tac_env.models.policy import track_and_declaration
from tac_env.policies.policy import Policy, fill_seats, policy_seed
from tac_env.policies.randomness import seed_globals, seeded_globals
from tac_env.reports.outcomes import Failure, count_bids, idleness_notes
from tac_env.reports.sections.game import game_fragment
from tac_env.rules.actions import (
    AXES_OF_FIELDS,
    Action,
    check_fields,
    check_values,
    numbers,
    passes,
)
from tac_env.rules.config import Config, GameOptions, as_count
from tac_env.rules.deal import Deal
from tac_env.rules.observation import Observation, as_dicts
from tac_env.rules.streams import as_seed, derive_seed, fresh_seed
from tac_env.suites import opponents_of, round_the_table

MAKING, RESETTING = -2, -1
"""The step numbers of the two calls before a policy's first `act`."""
Watcher = Callable[[int, int], None]
"""Told (seat, step) before each call of a policy, and (-1, step) when the market takes over."""


class Played(NamedTuple):
    log: GameLog
    results: list[Result]
    """In seat order."""
    cpu_seconds: list[float]
    failures: list[Failure]

    def __repr__(self) -> str:
        seats = (
            f"{n} {name}: {self.results[n].score:z,.0f}" for n, name in enumerate(self.log.names)
        )
        failures = (failure.headline for failure in self.failures)
        return "\n".join(
            [f"Scores by seat, in the game with seed {self.log.seed}", *seats, *failures]
        )

    def _repr_html_(self) -> str:
        return str(game_fragment(self.log, self.results, self.failures))


def play(
    agents: Policies = "roxybot",
    *,
    seed: int | None = None,
    deal: Deal | None = None,
    watcher: Watcher | None = None,
    field: str | None = None,
    against: Policies | None = None,
    seat: int | None = None,
    deals: Deals | None = None,
    raise_errors: bool = True,
    **options: Unpack[GameOptions],
) -> Played:
    """Play one game in this process, as `tac play` does. `options` are the environment's.

    Given a benchmark's `field`, or opponents to play `against`, one agent takes `seat` among them.
    In place of one `deal`, `deals` gives the seed's deal, as it would in an environment.
    An agent's error is raised. With `raise_errors=False`, that agent makes no more bids, as in a
    run of many games, and the result's `failures` has the error.
    """
    check_options("tac_env.play", options, options_of(play))
    if deal is not None and deals is not None:
        raise ValueError("give one deal or deals, not both")
    if deal is not None:
        options.setdefault("n_agents", deal.n_agents)
    config = Config(**options)
    agents = agents_by_seat(agents, opponents_of(field, against), seat, config)
    entrants = as_entrants(agents)
    modules = [entrant.module for entrant in entrants]
    with afresh(modules):
        for entrant in entrants:
            entrant.check(config)
    if seed is not None:
        explain_if_other(entrants)
    seed = fresh_seed() if seed is None else as_seed(seed)
    if deals is not None:
        with afresh([module_of(deals)]):
            deal = unless_standard(Dealer(deals, config.n_agents).deal(seed), seed)
    seated = fill_seats(entrants, config.n_agents)
    with compiling_ahead(), policies_playing(users_sources(modules, [])):
        played = Match(config, seed, seated, deal, watcher, raise_errors=raise_errors).play()
    names = played.log.names
    accounted_for = {name for name, n in zip(names, count_bids(played.log), strict=True) if n}
    accounted_for |= {failure.policy for failure in played.failures}
    for note in idleness_notes([name for name in names if name not in accounted_for]):
        tell(note)
    return played


def agents_by_seat(
    agents: Policies, opponents: list[Any] | None, seat: int | None, config: Config
) -> Policies:
    """The agents as given; or, with opponents, the one agent in its seat among them."""
    if opponents is None:
        if seat is not None:
            raise ValueError("a seat is chosen only with a field or opponents to play against")
        return agents
    given = listed(agents)
    if len(given) > 1:
        raise ValueError(
            f"opponents fill all the seats but one, so give one agent, not {len(given)}"
        )
    seat = as_count("seat", seat or 0, 0, config.n_agents - 1)
    return round_the_table(given[0], opponents, seat, config.n_agents)


class _GroupFailed(Exception):
    pass


@dataclass
class Match:
    config: Config
    seed: int
    entrants: Sequence[Entrant]
    deal: Deal | None = None
    watcher: Watcher | None = None
    stopped: Mapping[int, tuple[int, str]] = dataclasses.field(default_factory=dict)
    """By seat, a step at which an earlier try had to be ended from outside, and why."""
    say: Tell = tell
    unscored: Sequence[int] = ()
    """Seats that no report is about. They may bid in groups, which share their CPU time equally."""
    raise_errors: bool = False
    """Whether a policy's error ends the game. Otherwise that policy passes from then on."""

    def play(self) -> Played:
        self.names, self._patience = [each.name for each in self.entrants], Patience(self.say)
        self._opened = {name: Opened() for name in self.names}
        with self._patience, seeded_globals(derive_seed(self.seed, "making")):
            with contextlib.suppress(_GroupFailed):
                return self._play(() if self.watcher or self.stopped else self.unscored)
            return self._play(())  # one by one, so that each failure is its own seat's

    def files_read(self) -> FilesRead:
        """The user's files that the policies read in the game that was just played."""
        return {name: opened.inputs() for name, opened in self._opened.items() if opened.inputs()}

    def _play(self, may_join: Sequence[int]) -> Played:
        self._cpu = [0.0] * self.config.n_agents
        self._failures: dict[int, Failure] = {}
        self._logged: list[PolicyFailure] = []
        env = TravelEnv(**dataclasses.asdict(self.config))
        env.reset(seed=self.seed, options={"deal": self.deal})
        policies: list[Policy] = []
        for seat, entrant in enumerate(self.entrants):
            policies.append(self._call(seat, MAKING, self._make, entrant, seat))
            self._call(seat, RESETTING, self._reset, policies[seat], seat)
        self.tracks = {
            n: track_and_declaration(each) for n, each in enumerate(policies) if each is not None
        }
        groups = self._groups([seat for seat in may_join if seat not in self._failures])
        joined = {seat for seats, _ in groups for seat in seats.tolist()}
        alone = {seat: each for seat, each in enumerate(policies) if seat not in joined}
        self._play_steps(env.game, groups, alone)
        for seats in (each.tolist() for each, _ in groups):
            share = sum(self._cpu[seat] for seat in seats) / len(seats)
            self._cpu = [share if seat in seats else cpu for seat, cpu in enumerate(self._cpu)]
        log = dataclasses.replace(env.log, names=tuple(self.names), failures=tuple(self._logged))
        failures = [self._failures[seat] for seat in sorted(self._failures)]
        return Played(log, list(env.results().values()), self._cpu, failures)

    def _groups(self, seats: list[int]) -> Groups:
        """Only built-in policies join, as a failure in a group has the game played again."""
        joins = [seat in seats and each.built_in for seat, each in enumerate(self.entrants)]
        which = np.where(joins, np.arange(len(joins)), -1)
        seeds = np.array([policy_seed(self.seed, seat) for seat in range(len(which))])
        return Chooser(self.config, self.entrants, in_a_batch=False).groups(which, seeds)

    def _play_steps(self, game: Game, groups: Groups, alone: dict[int, Policy]) -> None:
        everyone = game.observation_arrays()
        bids = passes(self.config.max_units, self.config.n_agents)
        shown, rows = as_dicts(everyone), [Action(*own) for own in zip(*bids, strict=True)]
        agents = self.config.agent_names
        for step in range(self.config.n_steps):
            game.observation_arrays(everyone)
            for seats, group in groups:
                seen = Observation(*[array.take(seats, 0) for array in everyone])
                sent = self._call(seats.item(0), step, group.act, seen, str)
                if sent is None:
                    raise _GroupFailed
                bids.buy[seats], bids.sell[seats], bids.submit[seats] = sent
            for seat, policy in alone.items():
                if not self._call(seat, step, _act, policy, shown[seat], rows[seat], agents[seat]):
                    _pass(rows[seat])
            if self.watcher:
                self.watcher(-1, step)
            if game.step(bids) is None:
                self._drop_malformed(rows, step)
                if game.step(bids) is None:
                    raise AssertionError("well-formed actions were refused")

    def _drop_malformed(self, rows: list[Action], step: int) -> None:
        """Fail the seats whose bids have a value that the market refuses."""
        for seat, agent in enumerate(self.config.agent_names):
            self._call(seat, step, check_values, rows[seat], agent)
            if seat in self._failures:
                _pass(rows[seat])

    def _make(self, entrant: Entrant, seat: int) -> Policy:
        seed_globals(derive_seed(self.seed, "globals", seat))
        had_torch = "torch" in sys.modules
        policy = entrant()
        if "torch" in sys.modules and not had_torch:  # so it has drawn from PyTorch unseeded
            return self._make(entrant, seat)
        return policy

    def _reset(self, policy: Policy, seat: int) -> None:
        policy.reset(seed=policy_seed(self.seed, seat), config=self.config)

    def _call(self, seat: int, step: int, function: Callable[..., Any], *arguments: Any) -> Any:
        """The result of a call on a seat's behalf; None if the seat has failed, or fails now."""
        if seat in self._failures:
            return None
        if seat in self.stopped and step >= self.stopped[seat][0]:
            cause = self.stopped[seat][1]
        else:
            if self.watcher:
                self.watcher(seat, step)
            start = time.process_time()
            self._patience.call = self.names[seat], time.monotonic()
            try:
                with self._opened[self.names[seat]]:
                    return function(*arguments)
            except (Exception, SystemExit) as error:
                if isinstance(error.__cause__, KeyboardInterrupt):  # wrapped by compiled code
                    raise KeyboardInterrupt from None
                if self.raise_errors:
                    where = (
                        f"in seat {seat} at step {max(step, 0)} of the game with seed {self.seed}"
                    )
                    if isinstance(error, SystemExit):  # which would end the script without a word
                        raise RuntimeError(f"{self.names[seat]} called exit() {where}") from error
                    error.add_note(f"{self.names[seat]} failed {where}.")
                    raise
                cause = traceback.format_exc()
            finally:
                self._patience.call = None
                self._cpu[seat] += time.process_time() - start
        self._failures[seat] = Failure(self.names[seat], self.seed, seat, max(step, 0), cause)
        self._logged.append(PolicyFailure(seat, step, self._failures[seat].cause))
        return None


def _act(policy: Policy, observation: dict[str, Array], row: Action, who: str) -> bool:
    """Write a policy's action into its seat's row of bids, and return whether it gave one.

    The observation's arrays are views of one block for all seats, so the policy gets copies.
    """
    action = policy.act({key: array.copy() for key, array in observation.items()})
    if action is None:
        return False
    check_fields(action, who)
    for field, target in zip(Action._fields, row, strict=True):
        target[...] = numbers(action[field], target.shape, who, field, AXES_OF_FIELDS[field])
    return True


def _pass(row: Action) -> None:
    for array in row:
        array.fill(0)
