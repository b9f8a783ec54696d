"""Under a time limit, trying each saved agent in a process that can be stopped."""

import contextlib
import warnings
from collections.abc import Sequence

from tac_env.child import Child, Send
from tac_env.evaluation import supervisor
from tac_env.lookup.entrant import Entrant
from tac_env.rules.config import Config


def refuse_slow_files(entrants: Sequence[Entrant], config: Config, time_limit: float) -> None:
    """Raise if an agent file takes longer to load than a factory may take in a game."""
    files = {each.file_digest: each for each in entrants if each.file_digest}
    if not files:
        return
    seconds, child = max(time_limit, supervisor.MAKING_SECONDS), Child(_loader, {})
    try:
        child.receive()  # so that starting up is not counted
        for entrant in files.values():
            child.send((entrant, config))
            try:
                child.receive(seconds)
            except TimeoutError:
                cause = f"it took over {seconds:g} s to load, which a time limit does not allow"
                raise ValueError(f"{entrant.name}: {cause}") from None
            except EOFError:
                raise ValueError(f"{entrant.name}: loading it ended the process") from None
    finally:
        child.close()


def _loader(send: Send) -> Send:
    def load(request: tuple[Entrant, Config]) -> None:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            request[0].check(request[1])  # the run itself says what is wrong with it
        send(None)

    send(None)
    return load
