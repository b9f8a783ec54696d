"""Many games in lockstep, in which learners hold some seats and opponents the rest."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from tac_env.envs.batch import kernels
from tac_env.envs.batch.kernels import ABSENT, Places
from tac_env.envs.batch.seating import SeatedOpponents
from tac_env.envs.batch.threads import Threads
from tac_env.envs.opponents import Opponents
from tac_env.envs.recycling import Recycler
from tac_env.jit import Array
from tac_env.market.results import totals
from tac_env.market.scoring import LEDGER
from tac_env.market.state import new_markets
from tac_env.policies.groups import no_bids
from tac_env.rules.actions import Action, check_values
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import TICKETS
from tac_env.rules.observation import Observation, empty_observations, observation_layout


class BatchGames:
    """Learners' arrays have a row for each of their `seats` in each game, game by game."""

    def __init__(self, config: Config, n_games: int, threads: Threads, seats: list[int]) -> None:
        self.config, self.n_games, self.threads, self.seats = config, n_games, threads, seats
        self.n_learners = n_games * len(seats)
        self.steps_played = 0
        self.records = False
        """Whether to keep what `replay` needs."""
        self._markets = new_markets(config, n_games)
        self.scratch = [kernels.new_scratch(config) for _ in range(min(threads.count, n_games))]
        self._recycler, self._layout = Recycler(config), observation_layout(config)
        self._learners = np.full((n_games, config.n_agents), ABSENT)
        self._learners[:, seats] = np.arange(self.n_learners).reshape(n_games, -1)

    def deal(self, seeds: Sequence[int], deals: Sequence[Deal | None]) -> None:
        """Start the games of these seeds, but for those that have a deal. Then `seat` them."""
        numbers = np.array(seeds, np.uint64)
        self._dealt = list(seeds), deals
        self._record: list[list[Action]] = []
        if not all(deals):
            self.threads.spread(
                lambda a, b: kernels.deal_games(self._markets, a, b, numbers), len(seeds)
            )
        for game, deal in enumerate(deals):
            if deal is not None:
                kernels.open_game(self._markets, game, deal.arrays())
        self._ledgers, self.steps_played = np.zeros(self.n_learners, LEDGER), 0

    def seat(self, seeds: Sequence[int], opponents: Opponents) -> None:
        self.seated = SeatedOpponents(opponents, seeds, self.threads.spread)
        self._first_memories = self.seated.memories.copy() if self.records else None

    def step(self, actions: Action) -> tuple[Observation, Array]:
        """Play the learners' well-formed actions, and return their observations and rewards."""
        called = self.call_opponents()
        if self.records:
            self._record.append([_sent(actions), _sent(called)])
        return self._play(self.seated.places, actions, called)

    def call_opponents(self) -> Action:
        """The next bids of those that do not play inside the kernel."""
        seated = self.seated
        if seated.n_called:
            theirs = empty_observations(self._layout, seated.n_called)
            seated.ask(self._observe(seated.rows, theirs))
        return seated.bids

    def replay(self) -> Iterator[Observation]:
        """Every seat's observations so far, from other markets that are sent the same bids."""
        assert self._first_memories is not None
        twin = BatchGames(self.config, self.n_games, self.threads, self.seats)
        twin.deal(*self._dealt)
        yield twin.observe_all()
        places = self.seated.places._replace(memories=self._first_memories.copy())
        for step in self._record:
            twin._play(places, *(_filled_in(sent, self.config) for sent in step))
            yield twin.observe_all()

    def _play(self, places: Places, actions: Action, called: Action) -> tuple[Observation, Array]:
        seen = self._recycler.take(self.n_learners)
        return seen, self.step_by(kernels.step_games, (places, actions, called), seen)

    def step_by(self, stepping: Callable[..., Any], bids: tuple[Any, ...], out: Any) -> Array:
        """Step every game with `kernels.step_games` or its like, and return the rewards."""
        rewards = np.empty(self.n_learners)

        def work(thread: int, first: int, stop: int) -> None:
            scratch = self.scratch[thread]
            game, seat = stepping(
                self._markets, first, stop, *bids, scratch, self._ledgers, rewards, out
            )
            if game != ABSENT:
                check_values(scratch.does, f"game {game}, agent_{seat}")

        self.threads.share(work, self.n_games)
        self.steps_played += 1
        return rewards

    def observe_learners(self) -> Observation:
        return self._observe(self._learners, self._recycler.take(self.n_learners))

    def observe_all(self) -> Observation:
        """Every seat's observation, the opponents' too."""
        rows = np.arange(self._learners.size).reshape(self._learners.shape)
        return self._observe(rows, empty_observations(self._layout, rows.size))

    def totals(self) -> dict[str, Array]:
        """Every seat's score and its parts, as (games, agents) arrays."""
        return totals(self._markets.agents)

    def agents_now(self) -> Array:
        """(games, agents): a copy of the records of each seat's goods, payments and score."""
        agents = self._markets.agents
        return agents.view(np.uint8).copy().view(agents.dtype)  # far faster than field by field

    def _observe(self, rows: Array, seen: Observation) -> Observation:
        self.threads.spread(
            lambda a, b: kernels.observe_games(self._markets, a, b, rows, seen), self.n_games
        )
        return seen


def _sent(bids: Action) -> Action:
    """Only the prices of the rows that are submitted, which are few."""
    sent = bids.submit != 0
    return Action(bids.buy[sent], bids.sell[sent[:, TICKETS]], bids.submit.copy())


def _filled_in(sent: Action, config: Config) -> Action:
    bids = no_bids(config, len(sent.submit), sent.buy.dtype)
    rows = sent.submit != 0
    bids.buy[rows], bids.sell[rows[:, TICKETS]], bids.submit[:] = sent
    return bids
