"""Who has a place, who plays when, and which game is on. Time passes here by the clock alone."""

import itertools
import logging
import math
from collections.abc import Container, Sequence
from typing import NamedTuple

from tac_env.evaluation.schedule import deal_seed, in_turn
from tac_env.logs.record import EMPTY_SEAT, RemoteConduct
from tac_env.protocol.clock import Clock
from tac_env.protocol.server.accounts import Accounts
from tac_env.protocol.server.ledger import Ledger
from tac_env.rules.config import Config
from tac_env.rules.goods import GAME_SECONDS
from tac_env.rules.streams import fresh_seed

_NOTES_A_GAME = 200

log = logging.getLogger(__name__)


class Ended(NamedTuple):
    ledger: Ledger
    names: tuple[str, ...]
    conduct: tuple[RemoteConduct, ...]
    missing: tuple[tuple[int, str], ...] = ()


class Series:
    """Games `first_game` to `n_games`. Users take the first seats, in turn if they are too many.

    From the start a place is its user's, present or not, and every game starts on time. A resumed
    series is given the `users` that it had. The games in `afresh` are not dealt from `seed`.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        accounts: Accounts,
        *,
        n_remote: int,
        policies: Sequence[str],
        n_games: int,
        seed: int,
        users: Sequence[str] = (),
        first_game: int = 1,
        afresh: Container[int] = (),
    ) -> None:
        self.config, self.clock, self.accounts = config, clock, accounts
        self.n_remote, self.policies, self.n_games, self.seed = n_remote, policies, n_games, seed
        self.n_seats = config.n_agents - len(policies)
        """How many seats the users have in each game."""
        self.users, self.first_game = list(users), first_game
        self.waiting: set[str] = set()
        """Before the start, the users who have asked for a game and are still connected."""
        self.gone: set[str] = set()
        """The users who have quit since the last game ended."""
        self.first_start: int | None = None
        self.game = first_game - 1
        """The last game to have begun. Requests are about this one until the next begins."""
        self.ledger: Ledger | None = None
        self.conduct: list[RemoteConduct] = []
        self.finished: list[Ended] = []
        """The games that have ended, and have not yet been taken away to be saved."""
        self.stopped = False
        self.pause = int(min(max(15, 2 * clock.speed), 45))
        """The seconds between games. AgentWare must hear of a start 3 to 50 seconds ahead."""
        self._places_are_fixed = bool(users)
        self._afresh = afresh
        self._fresh_seeds: dict[int, int] = {}
        self._turns = in_turn(n_remote, self.n_seats, seed)
        self._seated: list[str] = []
        self._missing: tuple[tuple[int, str], ...] = ()
        self._tables: list[list[int]] = []
        self._ids = itertools.count(1)
        self._noted: set[str] = set()

    # Who plays.

    def players(self, game: int) -> list[str]:
        """The users in a game, by seat."""
        return [self.users[place] for place in self._table(game)]

    def _table(self, game: int) -> list[int]:
        while len(self._tables) < game:
            self._tables.append(next(self._turns))
        return self._tables[game - 1]

    @property
    def names(self) -> list[str]:
        """The name of each seat in the last game to have begun."""
        return [*map(self._in_logs, self._seated), *self.policies]

    def _in_logs(self, user: str) -> str:
        return f"{user} (remote)" if user in self.policies else user

    @property
    def _unplaced(self) -> list[str]:
        return [user for user in self.accounts.listed if user not in self.users]

    def _missing_from(self, game: int) -> tuple[tuple[int, str], ...]:
        """A game's empty seats, each with a listed user who has no place and so misses it.

        Those users are shared among the empty places, so none misses more games than others play.
        """
        empty = [place for place, name in enumerate(self.users) if name == EMPTY_SEAT]
        table = self._table(game)
        return tuple(
            (table.index(place), self._in_logs(user))
            for place, user in zip(itertools.cycle(empty), self._unplaced)
            if place in table
        )

    @property
    def user_ids(self) -> list[int]:
        """The id of each seat's user. A Python policy's is negative, like an official dummy's."""
        ids = map(self.accounts.number, self._seated)
        return [*ids, *range(-1, -len(self.policies) - 1, -1)]

    def seat_of(self, user: str) -> int | None:
        return self._seated.index(user) if user in self._seated else None

    def next_game_of(self, user: str | None) -> int | None:
        """The game that a user plays now or next. A Python policy, given as None, plays in all."""
        first = self.next_game
        if first is None or user is None:
            return first
        if first == self.game and user in self._seated:
            return first
        if user not in self.users:
            return None
        games = range(self.game + 1, self.n_games + 1)
        return next((game for game in games if user in self.players(game)), None)

    # Coming and going.

    @property
    def all_are_here(self) -> bool:
        """Whether the series can start without waiting for anyone.

        A resumed series needs only its next game's users, as others may sleep until theirs.
        """
        if not self._places_are_fixed:
            return len(self.users) == self.n_remote
        needed = set(self.players(self.first_game)) - {EMPTY_SEAT}
        return bool(self.waiting) and needed <= self.waiting

    def join(self, user: str) -> None:
        """Give a place to a user who asks for a game, if it has none and one is free."""
        if user in self.users:
            if self._places_are_fixed and self.first_start is None and user not in self.waiting:
                log.info("%s is back.", user)
        elif not self._places_are_fixed and len(self.users) < self.n_remote:
            self.users = sorted([*self.users, user])
            log.info("%s has a place (%d of %d).", user, len(self.users), self.n_remote)
        elif EMPTY_SEAT in self.users:
            self.users[self._best_empty_place()] = user
            log.info("%s has come late, and has a place.", user)
        else:
            self.note(f"{user} asked for a game, but all {self.n_remote} places are taken.")
            return
        self.waiting.add(user)

    def _best_empty_place(self) -> int:
        """The empty place with the most games still to come."""
        tables = [self._table(game) for game in range(self.game + 1, self.n_games + 1)]
        empty = [place for place, name in enumerate(self.users) if name == EMPTY_SEAT]
        return max(empty, key=lambda place: sum(place in table for table in tables))

    def arrive(self, user: str) -> None:
        """Note that a user has logged in."""
        self.catch_up()
        conduct = self.conduct_of(user)
        if conduct and not conduct.absent:
            again = conduct.reconnections + 1
            self.conduct[conduct.seat] = conduct._replace(left_at=None, reconnections=again)
            self.note(f"{user} has connected again.")

    def leave(self, user: str) -> None:
        """Note that a user's last connection has closed."""
        if self.stopped:
            return
        self.catch_up()
        self.waiting.discard(user)
        conduct = self.conduct_of(user)
        if user in self.users and not self._places_are_fixed:
            self.users.remove(user)
            log.info("%s left before the start.", user)
        elif conduct and self.ledger and not conduct.absent:
            self.conduct[conduct.seat] = conduct._replace(left_at=self.ledger.time)
            self.note(f"{user} has disconnected.")

    def conduct_of(self, user: str) -> RemoteConduct | None:
        """A user's conduct so far, or None unless it has a seat in a game that is on."""
        seat = self.seat_of(user) if self.ledger and not self.ledger.market.over else None
        return None if seat is None else self.conduct[seat]

    def note(self, text: str) -> None:
        """Tell the host, but only once a game, so that no client can flood the terminal."""
        if text not in self._noted and len(self._noted) < _NOTES_A_GAME:
            self._noted.add(text)
            log.warning("%s", text)

    # The timetable.

    def begin(self) -> None:
        """Fix the places, and the time of the first game.

        If the users file lists one user for each place, all have theirs, present or not. Otherwise
        the places that are still free stay empty for latecomers.
        """
        if not self._places_are_fixed:
            listed = self.accounts.listed
            named = listed if len(listed) == self.n_remote else self.users
            self.users = sorted(named) + [EMPTY_SEAT] * (self.n_remote - len(named))
        self._name_the_missing()
        self._places_are_fixed = True
        self.first_start = math.ceil(self.clock.now()) + max(5, self.pause - 10)

    def _name_the_missing(self) -> None:
        """Tell the host who has not come. A resumed series expects only its next game's users."""
        due = self.players(self.first_game) if self._places_are_fixed else self.users
        missing = [user for user in due if user not in (*self.waiting, EMPTY_SEAT)]
        if n_empty := self.users.count(EMPTY_SEAT):
            missing += self._unplaced
        if missing:
            log.warning("Starting without %s.", ", ".join(missing))
        if n_empty:
            log.warning("Places left empty for latecomers: %d of %d.", n_empty, self.n_remote)
        elif self._unplaced:
            log.warning(
                "All %d places are taken, so these users will neither play nor be scored: %s.",
                self.n_remote,
                ", ".join(self._unplaced),
            )

    def start_of(self, game: int) -> int:
        assert self.first_start is not None
        return self.first_start + (game - self.first_game) * (GAME_SECONDS + self.pause)

    def seed_of(self, game: int) -> int:
        """A game's seed. It is that of a tournament's game, unless the game is dealt afresh."""
        if game in self._afresh:
            return self._fresh_seeds.setdefault(game, fresh_seed())
        return deal_seed(self.seed, game - 1)

    @property
    def next_game(self) -> int | None:
        """The game that is on, or else the one to come."""
        is_on = self.ledger is not None and not self.ledger.market.over
        game = self.game if is_on else self.game + 1
        return game if self.first_start is not None and game <= self.n_games else None

    def catch_up(self) -> None:
        """Do whatever has fallen due."""
        now = int(self.clock.now())
        while (game := self.next_game) and now >= self.start_of(game):
            if game > self.game:
                self.game, self.ledger = game, Ledger(self.config, self.seed_of(game), self._ids)
                self._seated, self._missing = self.players(game), self._missing_from(game)
                self.conduct = [RemoteConduct(seat) for seat in range(self.n_seats)]
                self._noted.clear()
            assert self.ledger
            self.ledger.advance(now - self.start_of(game))
            if not self.ledger.market.over:
                break
            self.finished.append(
                Ended(self.ledger, tuple(self.names), tuple(self.conduct), self._missing)
            )
