"""The batch environments: Gymnasium vector environments that step all their games in Numba."""

import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tac_env.envs.batch.games import BatchGames, rows_of
from tac_env.envs.batch.kernels import all_well_formed
from tac_env.envs.batch.threads import Threads
from tac_env.envs.opponents import Opponents
from tac_env.forms import Forms
from tac_env.jit import Array
from tac_env.policies import actions as checks
from tac_env.policies.actions import Action, passes
from tac_env.policies.lookup import Policies
from tac_env.policies.observation import Observation
from tac_env.rules.config import Config, as_count, check_choice
from tac_env.rules.streams import Seeds, as_seed

_AUTORESET_MODES = (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)


class BatchEnv(VectorEnv[Any, Any, Any]):
    """Every seat of `num_envs` games. Arrays lead with (env, agent), and all games end together.

    Args:
        threads: How many cores to use; by default NUMBA_NUM_THREADS, which is all of them.
        autoreset_mode: "NextStep", Gymnasium's default, or "SameStep".
        options: The Parallel environment's, but for rendering.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        observation_form: str = "dict",
        action_form: str = "dict",
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        check_choice("a batch's render_mode", render_mode, (None,))
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        check_choice("autoreset_mode", mode, tuple(each.value for each in _AUTORESET_MODES))
        self.metadata = {"autoreset_mode": AutoresetMode(mode), "render_modes": []}
        self.num_envs = as_count("num_envs", num_envs, 1)
        self.config = Config(**options)
        self._forms = Forms(self.config, observation_form, action_form)
        n_threads = numba.config.NUMBA_NUM_THREADS if threads is None else threads
        self._threads = Threads(as_count("threads", n_threads, 1), self.num_envs)
        self._games = BatchGames(self.config, self.num_envs, self._threads, self._make_opponents())
        self._seeds = [Seeds() for _ in range(self.num_envs)]
        self.game_seeds: list[int] = []
        """Each game's own seed. Give one to a single environment's `reset` to get that deal."""
        self.single_observation_space = self._for_one_game(self._forms.observation_space())
        self.single_action_space = self._for_one_game(self._forms.action_space())

    def _make_opponents(self) -> Opponents | None:
        return None

    @property
    def _leading(self) -> tuple[int, ...]:
        return self.num_envs, self.config.n_agents

    def _for_one_game(self, space: Space[Any]) -> Space[Any]:
        return batch_space(space, self._leading[1]) if len(self._leading) > 1 else space

    # A Box keeps several arrays of its whole shape, so these two wait until someone asks.

    @cached_property
    def observation_space(self) -> Space[Any]:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> Space[Any]:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Game i gets `seed + i`, or `seed[i]`, and goes on as a single environment would."""
        if not np.all((options or {}).get("reset_mask", True)) or "deal" in (options or {}):
            raise ValueError("a batch deals all its games together, and from seeds")
        seeds: Sequence[int | None]
        if seed is None:
            seeds = [None] * self.num_envs
        elif isinstance(seed, numbers.Number):
            seeds = range(as_seed(seed), as_seed(seed) + self.num_envs)
        else:
            seeds = seed  # type: ignore[assignment]
        seeds = [None if each is None else as_seed(each) for each in seeds]
        if len(seeds) != self.num_envs:
            raise ValueError(f"{self.num_envs} games need as many seeds, not {len(seeds)}")
        self.game_seeds = [
            series.next(each) for series, each in zip(self._seeds, seeds, strict=True)
        ]
        return self._present(self._games.deal(self.game_seeds)), {}

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        if not self.game_seeds:
            raise RuntimeError("there are no games yet: call reset() first")
        never = np.zeros(self._leading, bool)
        if self._games.steps_left == 0:
            return self.reset()[0], np.zeros(self._leading), never, never.copy(), {}
        seen, rewards = self._games.step(self._read(actions))
        observations, over = self._present(seen), self._games.steps_left == 0
        infos = self._last_infos() if over else {}
        if over and self.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            infos = self._masked({"final_obs": self._by_game(observations), "final_info": infos})
            observations = self.reset()[0]
        return observations, rewards.reshape(self._leading), never | over, never, infos

    def close_extras(self, **_: Any) -> None:
        self._threads.close()

    def _who(self, row: int) -> str:
        game, place = divmod(row, len(self._games.seats))
        return f"game {game}, agent_{self._games.seats[place]}"

    def _in_parts(self, work: Any) -> list[Any]:
        """Run `work(first_row, stop_row)` on each thread's share of the learners."""
        seats = len(self._games.seats)
        return self._threads.run(lambda _, first, stop: work(first * seats, stop * seats))

    def _rows(self, value: Any, shape: tuple[int, ...], field: str) -> Array:
        array = checks.numbers(value, (*self._leading, *shape), "the batch", field)
        return array.reshape(-1, *shape)

    def _read(self, actions: Any) -> Action:
        if self._forms.action == "dict":
            return self._read_raw(actions)
        vectors = self._rows(actions, (self._forms.action_size,), "actions")
        self._forms.check_vectors(vectors, self._who)
        parts = self._in_parts(
            lambda a, b: self._forms.bids(vectors[a:b], rows_of(self._seen, a, b))
        )
        return Action._make(map(np.concatenate, zip(*parts, strict=True)))

    def _read_raw(self, actions: Any) -> Action:
        checks.check_fields(actions, "the batch")
        template = passes(self.config.max_units)._asdict()
        arrays = [self._rows(actions[field], one.shape, field) for field, one in template.items()]
        dtype = np.float32 if arrays[0].dtype == arrays[1].dtype == np.float32 else np.float64
        raw = Action._make(np.require(array, dtype, ["C", "W", "A"]) for array in arrays)
        if not all(self._in_parts(lambda a, b: all_well_formed(Action._make(x[a:b] for x in raw)))):
            for row, action in enumerate(zip(*raw, strict=True)):
                checks.check_values(Action(*action), self._who(row))
        return raw

    def _present(self, seen: Observation) -> Any:
        self._seen = seen
        if self._forms.observation != "dict":
            parts = self._in_parts(lambda a, b: self._forms.vectors(rows_of(seen, a, b)))
            return np.concatenate(parts).reshape(*self._leading, -1)
        if (
            self._forms.action == "compact"
        ):  # it is decoded against arrays that the user cannot alter
            self._seen = Observation._make(array.copy() for array in seen)
        return {key: x.reshape(*self._leading, *x.shape[1:]) for key, x in seen._asdict().items()}

    def _last_infos(self) -> dict[str, Any]:
        return self._masked({k: x.reshape(self._leading) for k, x in self._games.totals().items()})

    def _masked(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium marks, under `_key`, the environments that have each key."""
        return infos | {f"_{key}": np.ones(self.num_envs, bool) for key in infos}

    def _by_game(self, observations: Any) -> Array:
        games = np.empty(self.num_envs, object)
        for game in range(self.num_envs):
            if isinstance(observations, dict):
                games[game] = {key: array[game] for key, array in observations.items()}
            else:
                games[game] = observations[game]
        return games


class SingleSeatVectorEnv(BatchEnv):
    """`gymnasium.make_vec("tac/Travel-v0")`: one seat of each game, and arrays that lead with env.

    It takes the options of `SingleSeatEnv` and of `BatchEnv`. `greedy` plays inside the kernel;
    other opponents are called from Python, which is much slower.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        opponents: Policies | None = None,
        opponent_pool: Policies | None = None,
        seat: int = 0,
        **options: Any,
    ) -> None:
        self._seating = seat, opponents, opponent_pool
        super().__init__(num_envs, **options)

    def _make_opponents(self) -> Opponents:
        return Opponents(self.config, *self._seating)

    @property
    def _leading(self) -> tuple[int, ...]:
        return (self.num_envs,)
