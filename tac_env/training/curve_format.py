"""A learning curve as JSON: its games, and the steps and scores of its points.

Reading one runs no code of its author's, so it can name only built-in opponents.
"""

import dataclasses
import json
from typing import Any

import numpy as np

from tac_env.envs.keywords import check_options
from tac_env.jit import Array
from tac_env.rules.config import Config, as_count
from tac_env.rules.deal import Deal
from tac_env.rules.streams import as_seed
from tac_env.training.curve_games import OPPONENT_OPTIONS, CurveGames, are_built_in

FORMAT = "tac-travel learning curve"
VERSION = 1


def as_json(games: CurveGames, steps: list[int], scores: Array) -> str:
    """Return the text of a curve's file."""
    deals = None
    if games.deals is not None:
        deals = [_deal_as_lists(deal) for deal in games.deals]
    return json.dumps(
        {
            "format": FORMAT,
            "version": VERSION,
            "config": games.config.to_data(),
            "seat": games.seat,
            "opponents": _if_built_in(games.opponents),
            "game_seeds": games.seeds,
            "greedy_scores": games.greedy_scores,
            "steps": steps,
            "scores": scores.tolist(),
            "deals": deals,
        }
    )


def from_json(text: str | bytes) -> tuple[CurveGames, list[int], Array]:
    """Return a curve's games, steps and scores, or raise a ValueError that says what is wrong."""
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not the JSON that a curve's save() writes: {error}") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError("it is not a learning curve")
    if stored.get("version") != VERSION:
        raise ValueError(
            f"it is a curve of version {stored.get('version')!r}, and this tac-travel reads "
            f"version {VERSION}: upgrade it"
        )
    try:
        games = _games_in(stored)
        steps = [as_count("steps", each, 0) for each in stored["steps"]]
        rows = [_scores_in(row, len(games.seeds)) for row in stored["scores"]]
        if len(rows) != len(steps):
            raise ValueError(f"it has {len(steps)} steps, but {len(rows)} rows of scores")
    except KeyError as error:
        raise ValueError(f"this curve is damaged: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"this curve is damaged: {error}") from None
    return games, steps, np.array(rows).reshape(len(steps), len(games.seeds))


def _games_in(stored: dict[str, Any]) -> CurveGames:
    config = Config.from_data(stored["config"])
    seeds = [as_seed(seed) for seed in stored["game_seeds"]]
    as_count("its number of games", len(seeds), 2)
    opponents = deals = None
    if stored["opponents"] is not None:
        check_options("a curve's opponents", stored["opponents"], OPPONENT_OPTIONS)
        opponents = _if_built_in(dict(stored["opponents"]))
    if stored["deals"] is not None:
        deals = [Deal(**arrays) for arrays in stored["deals"]]
        if len(deals) != len(seeds):
            raise ValueError(f"it has {len(seeds)} games, but {len(deals)} deals")
    return CurveGames(
        seeds=seeds,
        config=config,
        seat=as_count("seat", stored["seat"], 0, config.n_agents - 1),
        opponents=opponents,
        deals=deals,
        greedy_scores=_scores_in(stored["greedy_scores"], len(seeds)),
    )


def _scores_in(row: Any, n_games: int) -> list[float]:
    scores = [float(score) for score in row]
    if len(scores) != n_games or not np.isfinite(scores).all():
        raise ValueError(f"a row of scores must have a number for each of its {n_games} games")
    return scores


def _deal_as_lists(deal: Deal) -> dict[str, Any]:
    return {field.name: getattr(deal, field.name).tolist() for field in dataclasses.fields(deal)}


def _if_built_in(opponents: dict[str, Any] | None) -> dict[str, Any] | None:
    return opponents if opponents is not None and are_built_in(opponents) else None
