"""The four kinds of run: a comparison, a tournament, a population and the benchmark."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict, Unpack

import numpy as np

from tac_env.child import available_cores
from tac_env.envs.deals import Deals
from tac_env.evaluation import executors
from tac_env.evaluation.changes.resuming import Resumption
from tac_env.evaluation.changes.sources import project_sources
from tac_env.evaluation.dealing import RunDeals
from tac_env.evaluation.entrants import enter, packed
from tac_env.evaluation.executors import Executor
from tac_env.evaluation.folder import MAX_GAMES, Folder
from tac_env.evaluation.methods import Method, Named, named, named_methods
from tac_env.evaluation.progress import progress_bar, tell
from tac_env.evaluation.schedule import Schedule
from tac_env.evaluation.task import Task
from tac_env.files import PathLike
from tac_env.lookup.entrant import Policies
from tac_env.lookup.hashing import explain_if_other, order_here
from tac_env.reports.candidates import candidates_of
from tac_env.reports.exports import export
from tac_env.reports.kinds import report_on, so_far
from tac_env.reports.outcomes import Failure
from tac_env.reports.population.profiles import planned, size
from tac_env.reports.population.report import PopulationReport
from tac_env.reports.report import Report
from tac_env.reports.tally import Tally
from tac_env.rules.config import Config, GameOptions, as_count
from tac_env.rules.streams import as_seed, fresh_seed
from tac_env.suites import (
    DEFAULT_OPPONENTS,
    DEFAULT_SUITE,
    SELF_TAUGHT,
    default_reference,
    find_suite,
    opponents_of,
)
from tac_env.versions import run_versions

_ESTIMATE_SECONDS = 0.5
_TRACEBACKS_EACH = 3


@dataclass(frozen=True)
class RunOptions:
    """The keyword arguments that every kind of run takes."""

    workers: int | None = None
    """Local processes: one a core by default, or 0 to play in this process."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use in place of local processes."""
    out: PathLike | None = None
    """A folder that keeps the run, so that it can be resumed or extended."""
    keep_logs: bool = False
    time_limit: float | None = None
    """The seconds of wall-clock time that one call of a policy may take."""
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            as_count("workers", self.workers, 0, 1024)
        if self.workers is not None and self.scheduler:
            raise ValueError("give workers or a scheduler, not both: a cluster has its own workers")
        if self.keep_logs and self.out is None:
            raise ValueError("keeping logs needs an output folder")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise ValueError(f"the time limit must be above 0 seconds, not {self.time_limit!r}")
        if self.time_limit and self.workers == 0:
            raise ValueError("a time limit needs at least one worker process")


class _Run(TypedDict, total=False):
    workers: int | None
    scheduler: str | None
    out: PathLike | None
    keep_logs: bool
    time_limit: float | None
    progress: bool


class _RunAndGame(_Run, GameOptions):
    pass


def evaluate(
    agent: Method,
    reference: Method | None = None,
    against: Policies | None = None,
    *,
    field: str | None = None,
    games: int = 100,
    seed: int = 0,
    deals: Deals | None = None,
    **options: Unpack[_RunAndGame],
) -> Report:
    """Is `agent` better than `reference`? Each plays the same seat of the same games.

    The default reference is RoxyBot, with past ticket prices from the same field of opponents.
    Either may be a list of one method's training seeds, which are then judged together. To
    name a method, write "ours=a.onnx+b.onnx" or {"ours": [a, b]}.
    The other seats go to `against`, by default "roxybot-fast", or to the opponents of one of the
    benchmark's fields. `deals` is a function from a seed to a `Deal`, a list of deals, or a folder
    of logs. `options` are those of `RunOptions` and of the environment.
    """
    run, config = _split(options)
    against = opponents_of(field, against) or [DEFAULT_OPPONENTS]
    if reference is None:
        began_with = _stored_settings(run).get("contestants", [])[-1:]
        reference = SELF_TAUGHT if began_with == [SELF_TAUGHT] else default_reference(against)
    methods = [named(agent), named(reference)]
    schedule = _comparison(methods, against, config, as_seed(seed), run)
    return _run(schedule, games, run, deals)


def tournament(
    agents: Policies,
    *,
    games: int = 100,
    seed: int | None = None,
    efficiency: bool = False,
    deals: Deals | None = None,
    **options: Unpack[_RunAndGame],
) -> Report:
    """Play a pool of policies against each other, with balanced seats.

    With no `seed`, one is drawn, so that no entrant can know the deals. The report gives it, and
    a folder keeps it in order to resume.
    With `efficiency`, the report also says how much of the possible value the games delivered.
    `deals` and `options` are as for `evaluate`.
    """
    run, config = _split(options)
    (pool,) = enter(config, agents, time_limit=run.time_limit)
    if seed is None:
        seed = _stored_settings(run).get("seed")
    if seed is None:
        seed = fresh_seed()
    schedule = Schedule(config, as_seed(seed), pool, efficiency=bool(efficiency))
    return _run(schedule, games, run, deals)


def population(
    agents: Policies,
    *,
    games: int = 100,
    seed: int = 0,
    players: int | None = None,
    deals: Deals | None = None,
    **options: Unpack[_RunAndGame],
) -> PopulationReport:
    """Play every way of sharing the seats among the agents, and find regrets and equilibria.

    Each such profile plays `games` games, on the same deals. Fewer `players` than seats need fewer
    profiles, as each rival then stands for several seats. `deals` and `options` are as for
    `evaluate`.
    """
    run, config = _split(options)
    players = as_count(
        "players", config.n_agents if players is None else players, 2, config.n_agents
    )
    games = as_count("games", games, 1)
    (pool,) = enter(config, agents, time_limit=run.time_limit)
    profiles = planned([each.name for each in pool], config.n_agents, players, games)
    schedule = Schedule(config, as_seed(seed), pool, profiles=profiles, players=players)
    if run.progress:
        tell(f"{len(pool)} agents need {size(len(profiles), games)}.")
    return _run(schedule, games, run, deals)


def benchmark(
    agents: Method | Sequence[Method],
    *,
    suite: str | None = None,
    reference: str | None = None,
    games: int | None = None,
    **options: Unpack[_Run],
) -> Report:
    """Score each policy on a suite, and compare it with the stored agents of the suite's ladder.

    `suite` is "travel-bench-v2" by default. `reference` names the stored agent that gives the
    verdict, by default "roxybot-adapted". In a suite with no ladder, the last policy listed gives
    it. A folder that is resumed keeps its own suite and reference.
    A list inside `agents` is one method's training seeds, and methods are named as for `evaluate`.
    `games` counts those of each field: fewer than all play the first of its deals. `options` are
    those of `RunOptions`.
    """
    if "deals" in options:
        raise ValueError("a benchmark's deals are fixed: to play others, use evaluate with a field")
    run = RunOptions(**options)
    stored = _stored_settings(run)
    if suite is None:
        suite = stored.get("benchmark") or DEFAULT_SUITE
    found = find_suite(suite)
    games = as_count("games", found.games if games is None else games, 1, found.games)
    if reference is not None or found.ladder:
        reference = found.rung(reference or stored.get("reference")).name
    schedule = _comparison(named_methods(agents), found.opponents, Config(), None, run, suite)
    schedule = replace(schedule, reference=reference)
    return _run(schedule, games * len(found.fields), run)


def _comparison(
    methods: list[Named],
    against: Policies,
    config: Config,
    seed: int | None,
    run: RunOptions,
    suite: str = DEFAULT_SUITE,
) -> Schedule:
    groups = (method.seeds for method in methods)
    *candidates, opponents = enter(config, *groups, against, time_limit=run.time_limit)
    contestants = [entrant for candidate in candidates for entrant in candidate]
    sizes = [len(candidate) for candidate in candidates]
    names = [method.name for method in methods]
    seeds, given = sizes if max(sizes) > 1 else None, names if any(names) else None
    schedule = Schedule(config, seed, contestants, opponents, suite, seeds, methods=given)
    labels = [each.name for each in candidates_of(schedule.settings())]
    if twice := [name for name in names if name and labels.count(name) > 1]:
        raise ValueError(f"two methods are named {twice[0]}: give each a name of its own")
    return schedule


def _stored_settings(run: RunOptions) -> dict[str, Any]:
    """Those of the run that is being resumed, if there is one. They take the place of defaults."""
    return {} if run.out is None else Folder(run.out).stored_settings()


def _split(options: Mapping[str, Any]) -> tuple[RunOptions, Config]:
    ours = {field.name for field in fields(RunOptions)}
    run = RunOptions(**{key: value for key, value in options.items() if key in ours})
    return run, Config(**{key: value for key, value in options.items() if key not in ours})


def _run(schedule: Schedule, n_games: int, run: RunOptions, deals: Deals | None = None) -> Any:
    """The kind of report follows from the schedule."""
    n_games = as_count("games", n_games, 1, MAX_GAMES)
    if deals is not None:
        schedule = replace(schedule, deals=RunDeals(deals, schedule.config.n_agents))
    settings = schedule.settings() | {"time_limit": run.time_limit, "keep_logs": run.keep_logs}
    entrants = {p.name: p for p in (*schedule.contestants, *(schedule.opponents or ()))}
    sent = {name: each if run.workers == 0 else packed(each) for name, each in entrants.items()}
    sources = project_sources() if run.workers != 0 or run.out is not None else {}
    for entrant in entrants.values():
        sources |= entrant.sources

    def task(game: int, arm: int) -> Task:
        seed, seated, rows = schedule.lineup(game, arm)
        first = schedule.is_first_showing(game, arm)
        twice = first and any(each.digest or each.sources for each in seated)  # a user's own code
        table = [sent[each.name] for each in seated]
        rest = rows, run.keep_logs, run.time_limit, sources
        return Task(
            *(game, arm, seed, schedule.config, table, *rest),
            twice=twice,
            needs_optimum=arm == 0 and bool(schedule.efficiency or schedule.profiles),
            timed=not schedule.profiles,
            deal=schedule.deals.deal(game, seed) if schedule.deals else None,
        )

    news, in_this_process = _News(), entrants.values() if run.workers == 0 else ()
    explain_if_other(in_this_process)
    with contextlib.ExitStack() as stack:
        if run.out is None:
            tally = Tally(settings, n_games)
            _play(task, stack.enter_context(_executor(run, news)), tally, None, run, news)
            return replace(report_on(tally), versions=[run_versions(settings)])
        folder = Folder(run.out)
        stack.enter_context(folder.claimed(settings))
        folder.tally(settings)  # damage anywhere is refused before anything is played
        tally = folder.tally(settings, n_games)
        with _executor(run, news) as executor:
            set_order = order_here(in_this_process)
            Resumption(folder, task, executor, run.progress, set_order).check(settings, sources)
            folder.begin(settings, sources, set_order)
            _play(task, executor, tally, folder, run, news)
        folder.check_still_ours()
        report = folder.report(tally)
        if folder.count_games() == n_games:  # a shorter look leaves the longer run's tables alone
            export(folder.path, report, folder.sorted_outcomes())
        return report


class _News:
    """Says each thing once, as soon as it is known."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._tracebacks: Counter[str] = Counter()

    def say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            tell(message)

    def failed(self, failure: Failure) -> None:
        key = failure.policy + failure.traceback
        if key not in self._said and self._tracebacks[failure.policy] < _TRACEBACKS_EACH:
            self._said.add(key)
            self._tracebacks[failure.policy] += 1
            tell(f"{failure.headline}\n{failure.traceback}")


def _executor(run: RunOptions, news: _News) -> contextlib.AbstractContextManager[Executor]:
    if run.scheduler:
        return executors.on_dask(run.scheduler, news.say)
    if run.workers == 0:
        return contextlib.nullcontext(lambda tasks: (task.run(say=news.say) for task in tasks))
    return executors.in_workers(run.workers or available_cores(), news.say)


def _play(
    task: Callable[[int, int], Task],
    executor: Executor,
    tally: Tally,
    folder: Folder | None,
    run: RunOptions,
    news: _News,
) -> None:
    """Play the games that the tally lacks."""
    for failure in tally.failures():
        news.failed(failure)
    if tally.done.all():
        return
    n_arms = tally.done.shape[1]
    missing = (divmod(int(place), n_arms) for place in np.flatnonzero(~tally.done))
    tasks = (task(game, arm) for game, arm in missing if tally.is_worth_playing(arm))
    bar = progress_bar("Games", tally.done.size, int(tally.done.sum()), shown=run.progress)
    with bar as advance:
        next_estimate = 0.0
        for outcome in executor(tasks):
            if folder:
                folder.add(outcome)
            tally.add(outcome)
            for failure_fields in outcome["failures"]:
                news.failed(Failure(**failure_fields))
            for note in tally.notes():
                news.say(note)
            due = run.progress and (
                time.monotonic() > next_estimate or tally.done.all() or outcome["failures"]
            )
            advance(so_far(tally) if due else None)
            next_estimate = time.monotonic() + _ESTIMATE_SECONDS if due else next_estimate
