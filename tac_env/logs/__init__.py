"""Game records: ours and the official server's. An agent may import these names to read them."""

from tac_env.logs.finding import find_logs
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import load_log
from tac_env.logs.record import PolicyFailure
from tac_env.logs.text import LogError
from tac_env.market.events import Kind

__all__ = ["GameLog", "Kind", "LogError", "PolicyFailure", "find_logs", "load_log"]
