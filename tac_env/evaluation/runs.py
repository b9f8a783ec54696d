"""The four kinds of run: a comparison, a tournament, a population and the benchmark."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from tac_env.envs.deals import Deals
from tac_env.evaluation.entrants import enter, refuse_repeated_seeds
from tac_env.evaluation.folder import Folder
from tac_env.evaluation.methods import Method, Named, named, named_methods
from tac_env.evaluation.mixture import mixture_of
from tac_env.evaluation.options import RunAndGameKeywords, RunKeywords, RunOptions, split_options
from tac_env.evaluation.playing import play_schedule
from tac_env.evaluation.progress import tell
from tac_env.evaluation.schedule import Schedule
from tac_env.lookup.entrant import Policies
from tac_env.reports.candidates import candidates_of
from tac_env.reports.population.profiles import planned, size
from tac_env.reports.population.report import PopulationReport
from tac_env.reports.report import Report
from tac_env.reports.settings import RunKind, Settings
from tac_env.rules.config import Config, as_count
from tac_env.rules.streams import as_seed, fresh_seed
from tac_env.suites import (
    DEFAULT_OPPONENTS,
    DEFAULT_SUITE,
    SELF_TAUGHT,
    default_reference,
    find_suite,
    opponents_of,
)


def evaluate(
    agent: Method,
    reference: Method | None = None,
    against: Policies | Mapping[Any, float] | None = None,
    *,
    field: str | None = None,
    games: int = 100,
    seed: int = 0,
    deals: Deals | None = None,
    **options: Unpack[RunAndGameKeywords],
) -> Report:
    """Is `agent` better than `reference`? Each plays the same seat of the same games.

    The default reference is RoxyBot, with past ticket prices from the same field of opponents.
    Against opponents that are not a field, its prices are from games against itself.
    The agent or the reference may be a list of one method's training seeds, which are then judged
    together. To name a method, write "ours=a.onnx+b.onnx" or {"ours": [a, b]}.
    The other seats go to `against`, by default "roxybot-fast", or to the opponents of one of the
    benchmark's fields. If `against` is a mixture, such as {"sparring": 0.7, "ace": 0.3}, each seat
    of each game draws from it, and the agent and the reference meet the same draw.
    `deals` is a function from a seed to a `Deal`, a list of deals, or a folder of logs.
    `options` are those of `RunOptions` and of the environment, such as `rules`.

    A method of several seeds never claims less help than any seed had, and its budget is the
    largest of theirs. If a file such as `lr=0.1.onnx` exists, that text means the file. When deals
    repeat, the intervals use cluster-robust standard errors.
    """
    run, config = split_options(evaluate, options)
    given, weights = mixture_of(against) or (against, None)
    opponents = opponents_of(field, given) or [DEFAULT_OPPONENTS]
    if reference is None:
        stored = _stored_settings(run)
        began_self_taught = stored is not None and stored.contestants[-1] == SELF_TAUGHT
        met = list(itertools.compress(opponents, weights)) if weights else opponents
        reference = SELF_TAUGHT if began_self_taught else default_reference(met)
    methods = [named(agent), named(reference)]
    schedule = _comparison("evaluation", methods, opponents, config, as_seed(seed), run, weights)
    return play_schedule(schedule, games, run, deals)


def tournament(
    agents: Policies,
    *,
    games: int = 100,
    seed: int | None = None,
    efficiency: bool = False,
    deals: Deals | None = None,
    **options: Unpack[RunAndGameKeywords],
) -> Report:
    """Play a pool of policies against each other, with balanced seats.

    With no `seed`, one is drawn, so that no entrant can know the deals. The final report gives it,
    and a folder keeps it in order to resume.
    With `efficiency`, the report also says how much of the possible value the games delivered.
    `deals` and `options` are as for `evaluate`.
    """
    run, config = split_options(tournament, options)
    (pool,) = enter(config, agents, time_limit=run.time_limit)
    if seed is None and (stored := _stored_settings(run)):
        seed = stored.seed
    schedule = Schedule(
        "tournament",
        config,
        fresh_seed() if seed is None else as_seed(seed),
        pool,
        efficiency=bool(efficiency),
        seed_is_secret=seed is None,
    )
    return play_schedule(schedule, games, run, deals)


def population(
    agents: Policies,
    *,
    games: int = 100,
    seed: int = 0,
    players: int | None = None,
    deals: Deals | None = None,
    **options: Unpack[RunAndGameKeywords],
) -> PopulationReport:
    """Play every way of sharing the seats among the agents, and find regrets and equilibria.

    Each such profile plays `games` games, on the same deals. Fewer `players` than seats need fewer
    profiles, as each rival then stands for several seats. If `out` holds a population of some of
    these agents, only the new profiles are played. `deals` and `options` are as for `evaluate`.

    With 3 `players`, seven rivals do not halve, so both four with three and three with four are
    played and averaged. A run may have up to 2,000 profiles and a million games. The luck of a seat
    is measured in the games where all play one agent. With fewer than ten deals, the gains get
    Student's intervals with Bonferroni's correction in place of a bootstrap. The search for mixed
    equilibria has about 200 starts.

    In the efficiency, a ticket that was sold but never held costs its penalty, and a game that
    spends more on flights than its clients gain counts as 0.
    """
    run, config = split_options(population, options)
    players = as_count(
        "players", config.n_agents if players is None else players, 2, config.n_agents
    )
    games = as_count("games", games, 1)
    (pool,) = enter(config, agents, time_limit=run.time_limit)
    profiles = planned([each.name for each in pool], config.n_agents, players, games)
    schedule = Schedule(
        "population", config, as_seed(seed), pool, profiles=profiles, players=players
    )
    if run.progress:
        tell(f"{len(pool)} agents need {size(len(profiles), games)}.")
    return play_schedule(schedule, games, run, deals)


def benchmark(
    agents: Method | Sequence[Method],
    *,
    suite: str | None = None,
    reference: str | None = None,
    games: int | None = None,
    **options: Unpack[RunKeywords],
) -> Report:
    """Score each policy on a suite, and compare it with the stored agents of the suite's ladder.

    `suite` is "travel-bench-v2" by default. `reference` names the stored agent that gives the
    verdict, by default "roxybot-adapted". In a suite with no ladder, the last policy listed gives
    it. A folder that is resumed keeps its own suite and reference.
    A list inside `agents` is one method's training seeds, and methods are named as for `evaluate`.
    `games` counts those of each field: fewer than all play the first of its deals. `options` are
    those of `RunOptions`.

    The fields count equally. "travel-bench-v1" has 200 games in one field, called "gentle". Those
    suites' opponents and seeds are in `tac_env/suites/suites.toml`.
    """
    if "deals" in options:
        raise ValueError("a benchmark's deals are fixed: to play others, use evaluate with a field")
    if "rules" in options:
        raise ValueError("a benchmark's rules are fixed: to play others, use evaluate with a field")
    run, config = split_options(benchmark, options)
    stored = _stored_settings(run)
    if suite is None:
        suite = stored.benchmark if stored and stored.benchmark else DEFAULT_SUITE
    found = find_suite(suite)
    games = as_count("games", found.games if games is None else games, 1, found.games)
    if reference is not None or found.ladder:
        began_with = stored.reference if stored else None
        reference = found.rung(reference or began_with).name
    methods = named_methods(agents)
    schedule = _comparison("benchmark", methods, found.opponents, config, None, run, suite=suite)
    schedule = replace(schedule, reference=reference)
    return play_schedule(schedule, games * len(found.fields), run)


def _comparison(
    kind: RunKind,
    methods: list[Named],
    against: Policies,
    config: Config,
    seed: int | None,
    run: RunOptions,
    weights: list[float] | None = None,
    suite: str | None = None,
) -> Schedule:
    """The schedule in which each method's training seeds take the same seat against opponents."""
    groups = (method.seeds for method in methods)
    *candidates, opponents = enter(config, *groups, against, time_limit=run.time_limit)
    for candidate in candidates:
        refuse_repeated_seeds(candidate)
    contestants = [entrant for candidate in candidates for entrant in candidate]
    sizes = [len(candidate) for candidate in candidates]
    names = [method.name for method in methods]
    schedule = Schedule(
        kind,
        config,
        seed,
        contestants,
        opponents,
        suite,
        seeds=sizes if max(sizes) > 1 else None,
        methods=names if any(names) else None,
        weights=weights,
    )
    labels = [each.name for each in candidates_of(schedule.settings())]
    if twice := [name for name in names if name and labels.count(name) > 1]:
        raise ValueError(f"two methods are named {twice[0]}: give each a name of its own")
    return schedule


def _stored_settings(run: RunOptions) -> Settings | None:
    """Those of the run that is being resumed, if there is one. They take the place of defaults."""
    if run.out is None or not Folder(run.out).holds_a_run():
        return None
    return Folder(run.out).settings()
