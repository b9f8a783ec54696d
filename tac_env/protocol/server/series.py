"""Who has a seat, and which game is on. Time passes here by the clock alone."""

import itertools
import logging
import math
from collections.abc import Sequence

from tac_env.protocol.clock import Clock
from tac_env.protocol.server.accounts import Accounts
from tac_env.protocol.server.ledger import Ledger
from tac_env.rules.config import Config
from tac_env.rules.goods import GAME_SECONDS
from tac_env.rules.streams import derive_seed

log = logging.getLogger(__name__)


class Series:
    """Games 1 to `n_games`, with the first `n_remote` seats for users, in the order of their names.

    Nothing starts until those seats are full. From then on a seat is its user's, present or not,
    and every game starts on time.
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
    ) -> None:
        self.config, self.clock, self.accounts = config, clock, accounts
        self.n_remote, self.policies, self.n_games, self.seed = n_remote, policies, n_games, seed
        self.users: list[str] = []
        self.user_ids: list[int] = []
        """By seat. A Python policy's is negative, like that of the official server's dummies."""
        self.gone: set[str] = set()
        """The users who have quit since the last game ended."""
        self.first_start: int | None = None
        self.game = 0
        """The last to have begun. It is answered for until the next begins."""
        self.ledger: Ledger | None = None
        self.finished: list[Ledger] = []
        """Those that have not yet been taken away to be saved."""
        self.pause = int(min(max(15, 2 * clock.speed), 45))
        """Between games. AgentWare needs to be told of a start from 3 to 50 seconds ahead."""
        self._ids = itertools.count(1)

    @property
    def names(self) -> list[str]:
        users = [f"{user} (remote)" if user in self.policies else user for user in self.users]
        return [*users, *self.policies]

    def join(self, user: str) -> None:
        if user not in self.users and len(self.users) < self.n_remote:
            self.users = sorted([*self.users, user])
            log.info("%s has a seat (%d of %d).", user, len(self.users), self.n_remote)

    def leave(self, user: str) -> None:
        if user in self.users and self.first_start is None:
            self.users.remove(user)
            log.info("%s left before the start.", user)

    def begin(self) -> None:
        self.user_ids = [
            *map(self.accounts.number, self.users),
            *range(-1, -len(self.policies) - 1, -1),
        ]
        self.first_start = math.ceil(self.clock.now()) + max(5, self.pause - 10)

    def start_of(self, game: int) -> int:
        assert self.first_start is not None
        return self.first_start + (game - 1) * (GAME_SECONDS + self.pause)

    def seed_of(self, game: int) -> int:
        """The deals are those of a tournament with the same seed."""
        return derive_seed(self.seed, "evaluation", game - 1)

    @property
    def next_game(self) -> int | None:
        """The game that is on, or else the one to come."""
        game = self.game + (self.ledger is None or self.ledger.market.over)
        return game if self.first_start is not None and game <= self.n_games else None

    def catch_up(self) -> None:
        """Do whatever has fallen due."""
        now = int(self.clock.now())
        while (game := self.next_game) and now >= self.start_of(game):
            if game > self.game:
                self.game, self.ledger = game, Ledger(self.config, self.seed_of(game), self._ids)
            assert self.ledger
            self.ledger.advance(now - self.start_of(game))
            if not self.ledger.market.over:
                break
            self.finished.append(self.ledger)
