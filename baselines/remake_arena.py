"""The games in which `ace` is fitted and `ppo` is trained: a few learners among varied rivals.

Rivals are `sparring` in styles drawn afresh for each seat, or a small RoxyBot. None of the paper's
other bidders plays here, and no seed is a benchmark's.
"""

import numpy as np

from baselines.sparring import Sparring
from roxybot_agent import fast_roxybot
from tac_env.envs.factories import batch_env
from tac_env.jit import Array
from tac_env.policies.actions import Action
from tac_env.policies.groups import no_bids
from tac_env.policies.lookup import policy_seed
from tac_env.policies.observation import Observation, as_dicts
from tac_env.rules.streams import derive_seed, draws, new_stream

STYLES = {
    # Each option's range in a careful field, a hot one and an uneven one.
    "boldness": ((0.9, 1.3), (1.0, 4.0), (0.7, 2.5)),
    "fear": ((0.5, 1.5), (0.0, 0.7), (0.0, 1.5)),
    "haste": ((0, 5), (0, 60), (-5, 40)),
    "trade_from": ((0, 520), (0, 200), (0, 100)),
    "patience": ((0, 4), (0, 4), (0, 1)),
    "concession": ((0, 30), (0, 40), (0, 20)),
    "margin": ((2, 20), (5, 25), (2, 15)),
    "noise": ((0, 0.2), (0, 0.5), (0.1, 0.9)),
}
FIELDS = ("careful", "hot", "uneven", "roxybots")
_ROXYBOTS = FIELDS.index("roxybots")


def uniform(seed: int, *shape: int) -> Array:
    """Numbers in 0..1 that no version of NumPy can change."""
    return draws(new_stream(seed), 0, 10**6, int(np.prod(shape))).reshape(shape) / 10**6


class Arena:
    """Games in lockstep. The learners' arrays have a row for each of their seats, game by game.

    `fields` gives each game's index into FIELDS.
    """

    def __init__(self, fields: Array, n_learners: int) -> None:
        self.env = batch_env(len(fields), threads=1)
        self.config, self.fields = self.env.config, fields
        rows = np.arange(len(fields) * self.config.n_agents).reshape(len(fields), -1)
        self._learners = rows[:, :n_learners].ravel()
        self._sparring = rows[fields != _ROXYBOTS, n_learners:].ravel()
        self._roxybots = {
            row: fast_roxybot(scenarios=3, extremes=False)
            for row in rows[fields == _ROXYBOTS, n_learners:].ravel().tolist()
        }

    def reset(self, seed: int) -> Observation:
        games = [derive_seed(seed, "arena", game) for game in range(len(self.fields))]
        seats = range(self.config.n_agents)
        seeds = np.array([policy_seed(game, seat) for game in games for seat in seats])
        self.learner_seeds = seeds[self._learners].tolist()
        self._memories = Sparring().new_memories(seeds[self._sparring].tolist(), self.config)
        for option, ranges in STYLES.items():
            low, high = np.array(ranges)[self.fields[self._sparring // len(seats)]].T
            share = uniform(derive_seed(seed, option), len(low))
            self._memories[option] = low + share * (high - low)
        for row, policy in self._roxybots.items():
            policy.reset(seed=int(seeds[row]), config=self.config)
        return self._show(self.env.reset(seed=games)[0])

    def step(self, actions: Action) -> tuple[Observation, Array]:
        """The learners' observations and rewards."""
        sent = no_bids(self.config, len(self._seen.time))
        rivals = no_bids(self.config, len(self._sparring))
        Sparring().act_many(self._rows(self._sparring), rivals, self._memories)
        for field, ours, theirs in zip(sent, actions, rivals, strict=True):
            field[self._learners], field[self._sparring] = ours, theirs
        observations = as_dicts(self._rows(np.array(list(self._roxybots), np.int64)))
        for (row, policy), seen in zip(self._roxybots.items(), observations, strict=True):
            for key, bids in policy.act(seen).items():
                getattr(sent, key)[row] = bids
        shaped = {
            k: x.reshape(len(self.fields), -1, *x.shape[1:]) for k, x in sent._asdict().items()
        }
        observations, rewards, *_ = self.env.step(shaped)
        return self._show(observations), rewards.ravel()[self._learners]

    def _show(self, observations: dict[str, Array]) -> Observation:
        self._seen = Observation(
            **{k: x.reshape(-1, *x.shape[2:]) for k, x in observations.items()}
        )
        return self._rows(self._learners)

    def _rows(self, rows: Array) -> Observation:
        return Observation._make(array[rows] for array in self._seen)
