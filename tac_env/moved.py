"""Older import paths, kept so that programs and pickles written against them still load."""

import importlib
import sys

_MODULES = {
    "rules.allocation": "solver.allocation",
    "rules.completion": "solver.completion",
    "rules.rounding": "solver.rounding",
    "rules.search": "solver.search",
    "rules.simplex": "solver.simplex",
    "envs.actions": "policies.actions",
    "envs.aec": "envs.parallel",
    "envs.bidding": "policies.bidding",
    "envs.policy": "policies.lookup",
    "envs.forms": "forms",
    "envs.forms.compact_action": "forms.compact_action",
    "envs.forms.compact_observation": "forms.compact_observation",
    "envs.forms.flat": "forms.flat",
    "envs.model_policy": "forms.model_policy",
    "envs.spaces": "forms.spaces",
    "envs.batch_games": "envs.batch.games",
    "envs.batch_kernels": "envs.batch.kernels",
    "envs.threads": "envs.batch.threads",
    "evaluation.worker": "evaluation.supervisor",
    "logs.steps": "logs.queries",
    "logs.tables": "logs.queries",
    "views.picture": "views.render",
}
_NAMES = {
    ("evaluation.report", "evaluation.tally"): "Tally",
    ("market.events", "policies.observation"): "Rejection",
    ("market.observation", "policies.observation"): (
        "Layout as_arrays as_dicts empty_observations observation_layout row"
    ),
    ("policies.bidding", "policies.actions"): "insert_offer",
    ("rules.streams", "envs.seeds"): "Seeds",
    ("market.state", "policies.actions"): "BUY SELL",
    ("market.step", "policies.actions"): "action_row passes well_formed",
}


def keep_old_paths() -> None:
    for old, new in _MODULES.items():
        module = sys.modules[f"tac_env.{old}"] = importlib.import_module(f"tac_env.{new}")
        parent, _, name = f"tac_env.{old}".rpartition(".")
        setattr(sys.modules[parent], name, module)
    for paths, names in _NAMES.items():
        before, now = (importlib.import_module(f"tac_env.{path}") for path in paths)
        for name in names.split():
            setattr(before, name, getattr(now, name))
