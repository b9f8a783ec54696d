"""Playing a schedule's games, wherever the options say, and keeping and adding up the outcomes."""

import contextlib
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tac_env.child import available_cores
from tac_env.envs.deals import Deals
from tac_env.evaluation import executors
from tac_env.evaluation.changes.fingerprint import walk_from
from tac_env.evaluation.changes.reading import FilesRead, add_files
from tac_env.evaluation.changes.reloading import is_as_imported, policies_playing
from tac_env.evaluation.changes.resuming import Resumption
from tac_env.evaluation.changes.script import Place, Script
from tac_env.evaluation.changes.sources import project_sources
from tac_env.evaluation.dealing import RunDeals
from tac_env.evaluation.entrants import packed
from tac_env.evaluation.executors import Executor
from tac_env.evaluation.folder import MAX_GAMES, Folder
from tac_env.evaluation.growing import growing, is_growth
from tac_env.evaluation.options import RunOptions
from tac_env.evaluation.progress import progress_bar, tell
from tac_env.evaluation.schedule import Schedule
from tac_env.evaluation.supervisor import RunError
from tac_env.evaluation.task import Task
from tac_env.lookup.hashing import explain_if_other, order_here
from tac_env.reports.exports import check_export, export
from tac_env.reports.kinds import report_on, so_far
from tac_env.reports.outcomes import Failure
from tac_env.reports.tally import Tally
from tac_env.rules.config import as_count
from tac_env.versions import run_versions

_ESTIMATE_SECONDS = 0.5
_TRACEBACKS_EACH = 3


def play_schedule(
    schedule: Schedule, n_games: int, options: RunOptions, deals: Deals | None = None
) -> Any:
    """Play the first `n_games`, and return the kind of report that suits the schedule."""
    n_games = as_count("games", n_games, 1, MAX_GAMES)
    if deals is not None:
        schedule = replace(schedule, deals=RunDeals(deals, schedule.config.n_agents))
    run = _Run(schedule, options)
    if options.out is None:
        return run.in_memory(n_games)
    folder = Folder(options.out)
    if is_growth(folder, run.settings):
        return run.grown(folder, n_games)
    return run.in_folder(folder, n_games)


class _Run:
    def __init__(self, schedule: Schedule, options: RunOptions) -> None:
        self._schedule, self._options, self._news = schedule, options, _News()
        self.settings = replace(
            schedule.settings(), time_limit=options.time_limit, keep_logs=bool(options.keep_logs)
        )
        self._entrants = [*schedule.contestants, *(schedule.opponents or ())]
        self._is_here = options.workers == 0
        self._as_sent = {
            each.name: each if self._is_here else packed(each) for each in self._entrants
        }
        self._users_sources = {
            name: digest for each in self._entrants for name, digest in each.sources.items()
        }
        needs_sources = options.out is not None or not self._is_here
        self._sources = project_sources() | self._users_sources if needs_sources else {}
        self._files_read: FilesRead = {}
        if self._is_here:
            explain_if_other(self._entrants)

    def in_memory(self, n_games: int) -> Any:
        tally = Tally(self.settings, n_games)
        with self._executor() as executor:
            self._play(executor, tally, None)
        return replace(report_on(tally), versions=[run_versions(bool(self.settings.files))])

    def in_folder(self, folder: Folder, n_games: int) -> Any:
        settings = self.settings
        set_order = order_here(self._entrants if self._is_here else ())
        with folder.claimed(settings):
            check_export(folder.path)
            folder.tally(settings)  # damage anywhere is refused before anything is played
            tally = folder.tally(settings, n_games)
            with self._executor() as executor:
                resumption = Resumption(
                    folder, self._task, executor, self._options.progress, set_order
                )
                self._files_read = resumption.check(settings, self._sources)
                is_secret = self._schedule.seed_is_secret
                folder.begin(settings, self._sources, set_order, self._files_read, is_secret)
                self._play(executor, tally, folder)
            folder.check_still_ours()
            if folder.count_games() != n_games:  # a shorter look leaves a longer run's files alone
                return folder.report(tally)
            folder.reveal_seed()
            report = folder.report(tally)
            export(folder.path, report, folder.sorted_outcomes())
            return report

    def grown(self, folder: Folder, n_games: int) -> Any:
        """Add agents to a folder's population, unless one of them fails in every game."""
        with growing(folder, self.settings, n_games) as larger:
            report = self.in_folder(larger, n_games)
            if report.fault:
                shutil.rmtree(larger.path)
                tell(f"No agent was added to {folder.path}, as one failed in every game.")
                return report
            if larger.count_games() == n_games:  # or an earlier try began more, and must finish
                folder.replace_with(larger)
                report = folder.report(folder.tally(self.settings))
            return report

    def _task(self, game: int, arm: int) -> Task:
        schedule = self._schedule
        seed, seated, rows = schedule.lineup(game, arm)
        has_users_code = any(each.digest or each.sources for each in seated)
        return Task(
            game=game,
            arm=arm,
            seed=seed,
            config=schedule.config,
            entrants=[self._as_sent[each.name] for each in seated],
            rows=rows,
            keep_log=self._options.keep_logs,
            time_limit=self._options.time_limit,
            sources=self._sources,
            twice=has_users_code and schedule.is_first_showing(game, arm),
            needs_optimum=arm == 0 and bool(schedule.efficiency or schedule.profiles),
            timed=not schedule.profiles,
            deal=schedule.deals.deal(game, seed) if schedule.deals else None,
        )

    @contextlib.contextmanager
    def _executor(self) -> Iterator[Executor]:
        say = self._news.say
        if self._is_here:
            with policies_playing(self._users_sources):
                yield lambda tasks: (task.run(say=say) for task in tasks)
            return
        if self._options.scheduler:
            elsewhere = executors.on_dask(self._options.scheduler, say)
        else:
            elsewhere = executors.in_workers(self._options.workers or available_cores(), say)
        script = Script(self._users_sources, self._may_differ)
        with elsewhere as executor:
            yield executors.following(script, executor)

    def _may_differ(self, place: Place, value: Any) -> bool:
        """Whether a worker's own value will do: the script has not set it, or no policy uses it."""
        if is_as_imported(place, value, self._users_sources[place[0]]):
            return True
        return not any(walk_from(entrant).has_met(value) for entrant in self._entrants)

    def _play(self, executor: Executor, tally: Tally, folder: Folder | None) -> None:
        """Play the games that the tally lacks."""
        for failure in tally.failures():
            self._news.failed(failure)
        if tally.done.all():
            return
        n_arms, shown = tally.done.shape[1], self._options.progress
        missing = (divmod(int(place), n_arms) for place in np.flatnonzero(~tally.done))
        tasks = (self._task(game, arm) for game, arm in missing if tally.is_worth_playing(arm))
        with progress_bar("Games", tally.done.size, int(tally.done.sum()), shown=shown) as advance:
            next_estimate = 0.0
            for outcome in executor(tasks):
                if change := add_files(self._files_read, outcome.pop("read", {})):
                    raise RunError(
                        f"this run has stopped, as {change}: judge a copy that nothing writes to"
                    )
                if folder:
                    folder.add(outcome, self._files_read)
                tally.add(outcome)
                for failure_fields in outcome["failures"]:
                    self._news.failed(Failure(**failure_fields))
                for note in tally.notes():
                    self._news.say(note)
                is_due = time.monotonic() > next_estimate or tally.done.all() or outcome["failures"]
                if shown and is_due:
                    advance(so_far(tally))
                    next_estimate = time.monotonic() + _ESTIMATE_SECONDS
                else:
                    advance()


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
