"""TAC Travel: the market, its environments, its logs, and the tools to compare agents.

Importing this package registers `tac/travel-v0` with PettingZoo and `tac/Travel-v0` with Gymnasium.
"""

from tac_env.envs.factories import batch_env, env, fork, parallel_env
from tac_env.envs.factories import register as _register
from tac_env.evaluation.hindsight import explain, would_bid
from tac_env.evaluation.match import play
from tac_env.evaluation.results import compare, load_results
from tac_env.evaluation.runs import benchmark, evaluate, population, tournament
from tac_env.forms import layout
from tac_env.forms.flat import flatten_action
from tac_env.logs.audit import audit
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import load_log
from tac_env.logs.text import LogError
from tac_env.lookup.entrant import make_policy, policy_names
from tac_env.market.results import Result
from tac_env.models.policy import ModelPolicy
from tac_env.policies.compiled import CompiledPolicy
from tac_env.policies.policy import Policy
from tac_env.reports.across_runs.comparison import Comparison
from tac_env.reports.across_runs.report import MarketComparison
from tac_env.reports.population.report import PopulationReport
from tac_env.reports.report import Report
from tac_env.rules.actions import empty_action
from tac_env.rules.briefing import describe_rules
from tac_env.rules.config import Config, Rules
from tac_env.rules.deal import Deal
from tac_env.rules.description import describe
from tac_env.rules.goods import FLIGHTS, GOOD_NAMES, HOTELS, TICKETS
from tac_env.rules.named_bids import make_action
from tac_env.rules.observation import Rejection
from tac_env.rules.trips import Trip
from tac_env.solver.allocation import allocate
from tac_env.solver.completion import complete, marginal_utilities
from tac_env.trainer.options import train
from tac_env.training.curve import LearningCurve, learning_curve
from tac_env.training.curve_figure import plot_curves
from tac_env.training.demonstrations import Demonstrations, demonstrations
from tac_env.training.saving import save_agent
from tac_env.versions import package_version as _package_version
from tac_env.views.page import save_page

__all__ = [
    "FLIGHTS",
    "GOOD_NAMES",
    "HOTELS",
    "TICKETS",
    "Comparison",
    "CompiledPolicy",
    "Config",
    "Deal",
    "Demonstrations",
    "GameLog",
    "LearningCurve",
    "LogError",
    "MarketComparison",
    "ModelPolicy",
    "Policy",
    "PopulationReport",
    "Rejection",
    "Report",
    "Result",
    "Rules",
    "Trip",
    "allocate",
    "audit",
    "batch_env",
    "benchmark",
    "compare",
    "complete",
    "demonstrations",
    "describe",
    "describe_rules",
    "empty_action",
    "env",
    "evaluate",
    "explain",
    "flatten_action",
    "fork",
    "layout",
    "learning_curve",
    "load_log",
    "load_results",
    "make_action",
    "make_policy",
    "marginal_utilities",
    "parallel_env",
    "play",
    "plot_curves",
    "policy_names",
    "population",
    "save_agent",
    "save_page",
    "tournament",
    "train",
    "would_bid",
]
__version__ = _package_version("tac-travel")

_register()
