"""Fit `ace` again from nothing, over 16,800 games.

The forecast is a Poisson regression on games that `ace` itself plays. The knobs follow simultaneous
perturbation (Spall, 1992): every seat nudges all of one group at random, the same games are played
again with the opposite nudges, and the difference in its score says which way each knob should go.

The shipped fit is frozen, and was made on other draws of games and opponents, so yours will differ
a little.
"""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from baselines.ace.agent import FITTED, Ace, set_knobs
from baselines.ace.forecast import N_SIGNS, N_STAGES, stage
from baselines.ace.knobs import KNOBS, TICKETS, TRAVEL
from baselines.rivals import rivals, uniform
from tac_env.envs.factories import batch_env
from tac_env.files import write_atomically
from tac_env.jit import Array
from tac_env.outputs import Kind
from tac_env.policies.groups import no_bids
from tac_env.policies.policy import policy_seed
from tac_env.rules.goods import HOTELS, MINUTE
from tac_env.rules.observation import Observation
from tac_env.rules.streams import derive_seed
from tac_env.training.overwriting import Overwrite, check_out

Fit = dict[str, Any]
FIT_FILE = Kind("a fit of ace", rb'\A\{\s*"rounds": \d+,\s*"games": ')
ROUNDS, GAMES = 48, 160
N_SEATS = 2
"""How many seats of each game `ace` has."""
_SCENARIOS = 5
"""Fewer than it plays with, so that the search sees more games."""
_REFIT_EVERY = 16


def new_games(count: int, n_seats: int = N_SEATS) -> Any:
    return batch_env(count, per_seat=True, learners=n_seats, threads=1, **rivals())


def play(
    env: Any, seed: int, fit: Fit, scenarios: int = _SCENARIOS, cases: list[Any] | None = None
) -> Array:
    """Return the learners' scores, and add each minute's stage, signs and rises to `cases`."""
    seen = Observation(**env.reset(seed=seed)[0])
    ace, forecasts = Ace(scenarios), []
    seeds = [policy_seed(game, seat) for game in env.game_seeds for seat in env.seats]
    memories = ace.new_memories(seeds, env.config)
    memories["weights"] = fit["weights"]
    set_knobs(memories, fit["knobs"])
    for _ in range(env.config.n_steps):
        actions = no_bids(env.config, len(memories))
        ace.act_many(seen, actions, memories)
        minute, second = divmod(int(seen.time[0, 0]), MINUTE)
        if cases is not None and second == MINUTE // 2:
            is_open = seen.open[:, HOTELS] == 1
            forecasts.append((minute, is_open, memories["signs"][is_open], seen.ask[:, HOTELS]))
        observations, scores, *_ = env.step(actions._asdict())
        seen = Observation(**observations)
    for minute, is_open, signs, ask in forecasts:
        assert cases is not None
        cases.append((stage(minute), signs, (seen.ask[:, HOTELS] - ask)[is_open]))
    return scores


def flat_forecast() -> list[list[float]]:
    """Weights that ignore every sign, and expect a constant rise at each stage."""
    weights = np.zeros((N_STAGES, N_SIGNS))
    weights[:, 0] = np.log([70, 30, 20, 10])
    return weights.tolist()


def fit_forecast(cases: list[Any]) -> list[list[float]]:
    """Each stage's weights, by iteratively reweighted least squares with a little ridge."""
    weights = np.zeros((N_STAGES, N_SIGNS))
    for number, row in enumerate(weights):
        signs = np.concatenate([signs for at, signs, _ in cases if at == number])
        rises = np.concatenate([rises for at, _, rises in cases if at == number]).clip(0, 500)
        row[0], ridge = np.log(rises.mean() + 1), 100.0
        for _ in range(25):
            mean = np.exp(signs @ row)
            curvature = (signs.T * mean) @ signs + ridge * np.eye(N_SIGNS)
            row += np.linalg.solve(curvature, signs.T @ (rises - mean) - ridge * row).clip(-1, 1)
    return weights.round(4).tolist()


def improve(env: Any, fit: Fit, rounds: int) -> None:
    """Move the knobs of travel by one round's step or, every third time, those of tickets."""
    number = fit["round"]
    seed = derive_seed(0, "ace", number)
    group = TICKETS if number % 3 == 2 else TRAVEL
    if number % _REFIT_EVERY == 0:
        cases: list[Any] = []
        for part in range(3):
            play(env, derive_seed(seed, part), fit, cases=cases)
        fit["weights"] = fit_forecast(cases)
    now = np.array([fit["knobs"][name] for name in group])
    steps = np.array([step for _, step in group.values()])
    nudges = np.where(uniform(seed, env.num_envs, len(group)) < 0.5, -1, 1)
    up, down = (
        play(env, seed, fit | {"knobs": fit["knobs"] | dict(zip(group, tried.T, strict=True))})
        for tried in (now + steps * nudges, now - steps * nudges)
    )
    slopes = ((up - down) / 2) @ nudges / len(nudges)
    rate = (0.09 if group is TICKETS else 0.03) * (1 - 0.85 * number / rounds)
    moved = now + steps * (rate * slopes).clip(-0.7, 0.7)
    fit["knobs"] |= dict(zip(group, moved.round(4).tolist(), strict=True))
    fit["round"] += 1
    print(f"round {fit['round']} of {rounds}: mean score {np.mean([up, down]):.0f}", flush=True)


def main(
    out: Annotated[Path, typer.Option(help="Where to write the fit.")] = FITTED,
    rounds: Annotated[int, typer.Option(min=1)] = ROUNDS,
    games: Annotated[int, typer.Option(min=4, help="In each half of a round.")] = GAMES,
    overwrite: Overwrite = False,
) -> None:
    """Fit ace's forecast and knobs. A run that is stopped resumes from OUT.partial."""
    if out == FITTED and (rounds, games) != (ROUNDS, GAMES):
        raise typer.BadParameter("give --out, as only the defaults may replace the built-in ace")
    check_out(out, overwrite, FIT_FILE)
    partial = out.with_name(out.name + ".partial")
    knobs = {name: start for name, (start, _) in KNOBS.items()}
    fit: Fit = {"rounds": rounds, "games": games, "round": 0}
    if partial.exists():
        saved = json.loads(partial.read_bytes())
        if (saved["rounds"], saved["games"]) != (rounds, games):
            raise typer.BadParameter(f"{partial} is from a run with other options")
        fit = saved
    else:
        fit |= {"knobs": knobs, "weights": flat_forecast()}
    env = new_games(games)
    while fit["round"] < rounds:
        improve(env, fit, rounds)
        write_atomically(partial, json.dumps(fit, indent=1).encode() + b"\n")
    partial.replace(out)


if __name__ == "__main__":
    typer.run(main)
