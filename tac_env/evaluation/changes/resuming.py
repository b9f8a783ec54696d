"""Whether the present code is what played a folder's games.

No digest can cover everything that a policy depends on, so some finished games are played again.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable
from typing import NoReturn

from tac_env.envs.deals import digest_of
from tac_env.evaluation.changes.reading import FilesRead, add_files
from tac_env.evaluation.changes.sources import PROJECT, Sources
from tac_env.evaluation.executors import Executor
from tac_env.evaluation.folder import Folder
from tac_env.evaluation.progress import progress_bar, tell
from tac_env.evaluation.supervisor import was_stopped
from tac_env.evaluation.task import Task
from tac_env.lookup.hashing import may_depend
from tac_env.market.results import BREAKDOWN
from tac_env.reports.outcomes import Outcome
from tac_env.reports.settings import Settings

FEW_GAMES = 3
MANY_GAMES = 24
"""For each policy, when this project's code is not known to be what began the folder."""


@dataclasses.dataclass
class Resumption:
    folder: Folder
    task: Callable[[int, int], Task]
    """Makes the task of a game and an arm."""
    executor: Executor
    progress: bool
    set_order: str
    """A name for the order of sets in the processes that now play. See `lookup/hashing.py`."""

    def check(self, settings: Settings, sources: Sources) -> FilesRead:
        """The files that the folder's games have read, if more games would be like them.

        Otherwise it raises ValueError, and the folder is untouched.
        """
        few = self._sample(FEW_GAMES)
        if not few:
            return {}
        header, stored = self.folder.read_header(), self.folder.settings()
        if settings.deals or stored.deals:
            self._check_deals(settings)
        before = header.get("sources", {})
        edited = [name for name in sources if before.get(name, sources[name]) != sources[name]]
        if users := [name for name in edited if name not in PROJECT]:
            self._refuse(f"a policy's code has changed, in {', '.join(users)}")
        # A release keeps its agents' play, but not their text, nor the insides of its objects.
        same_project = bool(before) and not edited
        differing = [name for name in settings.code if stored.code.get(name) != settings.code[name]]
        self._changed = differing if same_project else []
        self._same_order = header.get("set_order") == self.set_order
        self._files_read: FilesRead = header.get("read", {})
        self._replay(few)
        if self._changed:
            self._replay_the_rest(few)
        if not same_project:
            more = [each for each in self._sample(MANY_GAMES) if each not in few]
            self._replay(more)
            if len(few) + len(more) < sum(1 for _ in self.folder.outcomes()):
                tell(
                    f"{self.folder.path} was begun with another copy of tac-travel. "
                    f"{len(few) + len(more)} of its games were played again to compare."
                )
        return self._files_read

    def _replay_the_rest(self, replayed: list[Outcome]) -> None:
        """Refuse unless every stored game is what the policies would play with their new values.

        Such a value may be only a cache, a counter or the time. It may also matter in one game of
        a hundred, so no sample would do.
        """
        stored, changed = list(self.folder.outcomes()), self._changed
        cause = f"a value that {changed[0]} holds is not as it was"
        for outcome in stored:  # a replay compares neither tracebacks nor declarations
            failed = any(failure["policy"] in changed for failure in outcome["failures"])
            declared = any(s["policy"] in changed and "declaration" in s for s in outcome["seats"])
            if failed or declared:
                self._refuse(
                    f"{cause}, so its code has changed, or its weights (keep a cache, a counter "
                    "or the time inside the agent)"
                )
        rest = [outcome for outcome in stored if outcome not in replayed]
        if rest:
            tell(
                f"In {self.folder.path}, {cause}, so all its games will be played again to "
                "compare. If that is a cache, a counter or the time, keep it inside the agent."
            )
        self._replay(rest)

    def _check_deals(self, settings: Settings) -> None:
        """Deal every stored game again, so that no edit can mix two kinds of deal in one run."""
        for outcome in self.folder.outcomes():
            deal = self.task(*_key(outcome)).deal
            if outcome.get("deal") != (None if deal is None else digest_of(deal)):
                cause = f"game {outcome['game']} now gets another, so their function has changed"
                raise self.folder.other_deals(settings, cause)

    def _sample(self, games_each: int) -> list[Outcome]:
        """The first games of each policy, and the first in which it failed."""
        chosen = []
        counts: Counter[str] = Counter()
        failed: set[str] = set()
        for outcome in self.folder.outcomes():
            names = {seat["policy"] for seat in outcome["seats"]}
            failing = {failure["policy"] for failure in outcome["failures"]}
            if failing - failed or any(counts[name] < games_each for name in names):
                chosen.append(outcome)
                counts.update(names)
                failed |= failing
        return chosen

    def _replay(self, stored: list[Outcome]) -> None:
        """Refuse unless each of these games has the same result now, and reads the same files."""
        tasks = {_key(outcome): self._retracing(outcome) for outcome in stored}
        again = {}
        with progress_bar("Checking", len(tasks), shown=self.progress and bool(tasks)) as advance:
            for outcome in self.executor(iter(tasks.values())):
                if change := add_files(self._files_read, outcome.get("read", {})):
                    self._refuse(change)
                again[_key(outcome)] = outcome
                advance()
        for outcome in stored:
            if _alike(outcome, again[_key(outcome)]):
                continue
            game = f"game {outcome['game']} ({_names(outcome)})"
            (once_more,) = self.executor(iter([tasks[_key(outcome)]]))
            if _alike(once_more, again[_key(outcome)]):
                self._refuse(f"{game} {self._why(outcome)}")
            raise ValueError(
                f"{self.folder.path} cannot be resumed: {game} does not repeat even with itself, "
                "so there is no telling whether the same agents played it. Take all randomness "
                "from reset()'s seed, and choose a new folder. `tac report` still opens this one"
            )

    def _why(self, outcome: Outcome) -> str:
        if self._changed:
            return (
                f"now plays differently, and a value that {self._changed[0]} holds is not as it "
                "was: its code has changed, or its weights, or it made a list from a set of "
                "strings, whose order can vary"
            )
        if self._same_order or not may_depend(self.task(*_key(outcome)).entrants):
            return (
                "now plays differently, so a policy's code has changed, or something that it reads"
            )
        return (
            "now plays differently, although the policies' own files are the same. It may have "
            "been played where sets of strings had another order (another PYTHONHASHSEED), as with "
            "workers=0 in Python, or on Dask before version 0.4: sort any set that a policy loops "
            "over. If there is none, something that a policy reads has changed"
        )

    def _retracing(self, outcome: Outcome) -> Task:
        """The task of a stored game, in which calls that ran out of time or died are not made."""
        stopped = {
            failure["seat"]: (failure["step"], failure["traceback"])
            for failure in outcome["failures"]
            if was_stopped(failure["traceback"])
        }
        return dataclasses.replace(
            self.task(*_key(outcome)), keep_log=False, stopped=stopped, twice=False
        )

    def _refuse(self, cause: str) -> NoReturn:
        raise ValueError(
            f"{self.folder.path} holds a run with other settings: {cause}; choose a new folder"
        )


def _key(outcome: Outcome) -> tuple[int, int]:
    return outcome["game"], outcome["arm"]


def _names(outcome: Outcome) -> str:
    return ", ".join(dict.fromkeys(seat["policy"] for seat in outcome["seats"]))


def _alike(one: Outcome, other: Outcome) -> bool:
    """Whether two games had the same failures, and the same figures to a hundredth of a cent."""
    failed = [[(f["seat"], f["step"]) for f in outcome["failures"]] for outcome in (one, other)]
    return failed[0] == failed[1] and all(
        math.isclose(a[figure], b[figure], abs_tol=5e-5)
        for a, b in zip(one["seats"], other["seats"], strict=True)
        for figure in BREAKDOWN
    )
