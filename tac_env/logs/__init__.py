"""Game records: ours and the official server's. An agent may import these names to read them."""

from tac_env.logs.game_log import GameLog
from tac_env.logs.load import load_log, log_files
from tac_env.logs.record import PolicyFailure
from tac_env.market.events import Kind

__all__ = ["GameLog", "Kind", "PolicyFailure", "load_log", "log_files"]
