"""Older import paths, kept so that programs and pickles written against them still load.

Nothing is imported until an old path or name is asked for.
"""

import functools
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SAME_NAME = {
    ("envs", "forms"): "model_policy",
    ("envs.batch", "envs"): "recycling",
    ("envs", "policies"): "actions bidding",
    ("envs.forms", "forms"): "flat",
    ("evaluation", "evaluation.changes"): "fingerprint resuming sources",
    ("evaluation", "reports"): "candidates commands contrasts explanation exports findings page "
    "page.charts page.markup report statistics tables tally",
    ("logs", "logs.opening"): "text unpacking",
    ("logs", "logs.ours"): "format reader writer",
    ("protocol", "protocol.client"): "link orders view",
    ("protocol", "protocol.server"): "accounts connections ledger series session",
    ("rules", "solver"): "allocation completion rounding search simplex",
}
"""By old and new folder, the modules that moved between them."""
_MODULES = {
    f"{old}.{name}": f"{new}.{name}"
    for (old, new), names in _SAME_NAME.items()
    for name in names.split()
} | {
    "agent_files.graphs": "agent_files.exporting",
    "envs.aec": "envs.parallel",
    "envs.batch_games": "envs.batch.games",
    "envs.batch_kernels": "envs.batch.kernels",
    "envs.forms": "forms",
    "envs.forms.compact_action": "forms.compact.action",
    "envs.forms.compact_observation": "forms.compact.observation",
    "envs.policy": "policies.lookup",
    "envs.spaces": "forms.raw",
    "envs.threads": "envs.batch.threads",
    "envs.ways": "envs.chooser",
    "evaluation.players": "evaluation.entrants",
    "evaluation.suites": "suites",
    "evaluation.suites.reference": "suites",
    "evaluation.suites.remake": "evaluation.remake_suite",
    "evaluation.worker": "evaluation.supervisor",
    "forms.compact_action": "forms.compact.action",
    "forms.compact_approximation": "forms.compact.approximation",
    "forms.compact_observation": "forms.compact.observation",
    "forms.direct.masks": "forms.masks",
    "forms.seats": "forms.codec",
    "forms.spaces": "forms.raw",
    "logs.official_whole": "logs.official.completeness",
    "logs.steps": "logs.queries",
    "logs.tables": "logs.queries",
    "protocol.desk": "protocol.server.replies",
    "protocol.player": "protocol.client.game_client",
    "protocol.thinker": "protocol.client.policy_process",
    "views.picture": "views.render",
}
_NAMES = {
    ("evaluation.executors", "child"): "available_cores",
    ("evaluation.folder", "evaluation.results"): "load_results read_results",
    ("evaluation.match", "evaluation.match"): "seating=agents_by_seat",
    ("forms.direct", "forms.direct.observation"): "MEMORY encode remember",
    ("forms.informed", "forms.informed.observation"): "MEMORY encode remember",
    ("forms.trained", "forms.fitting"): "forms_of",
    ("forms.codec", "forms.codec"): "Seats=Codec",
    ("policies.compiled", "policies.native"): "decide_at",
    ("market.events", "policies.observation"): "Rejection",
    ("market.observation", "policies.observation"): "Layout as_arrays as_dicts empty_observations "
    "observation_layout row",
    ("market.state", "policies.actions"): "BUY SELL",
    ("market.step", "policies.actions"): "action_row passes well_formed",
    ("reports.report", "reports.records"): "Difference FieldResult WorstGame",
    ("reports.report", "reports.tally"): "Tally",
    ("rules.streams", "envs.seeds"): "Seeds",
    # These take other arguments now. An older environment's pickle names them, and is then refused.
    ("envs.batch.seating", "envs.batch.seating"): "Seating=SeatedOpponents",
    ("envs.batch.table", "envs.batch.table"): "CompiledTable=Table",
    ("envs.chooser", "envs.chooser"): "Way=Chooser",
}
"""By the module that had them and the one that has them, names that moved, or `old=new`."""


class _OldPaths:
    """An import hook that answers an old path with the very module that took its place."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        moved = name.startswith("tac_env.") and _short(name) in _MODULES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, stand_in: ModuleType) -> None:
        module = importlib.import_module(f"tac_env.{_MODULES[_short(stand_in.__name__)]}")
        sys.modules[stand_in.__name__] = _with_old_names(module)

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        spec: Any = importlib.util.find_spec(f"tac_env.{_MODULES[_short(name)]}")
        return spec.loader.get_code(spec.name)


def _short(module: str) -> str:
    return module.removeprefix("tac_env.")


def _old_name(module: str, name: str) -> Any:
    if _short(f"{module}.{name}") in _MODULES:
        return importlib.import_module(f"{module}.{name}")
    for (before, now), names in _NAMES.items():
        for old, _, new in (each.partition("=") for each in names.split()):
            if (before, old) == (_short(module), name):
                return getattr(importlib.import_module(f"tac_env.{now}"), new or old)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _with_old_names(module: ModuleType) -> ModuleType:
    vars(module).setdefault("__getattr__", functools.partial(_old_name, module.__name__))
    return module


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())
    for name in {*(old.rpartition(".")[0] for old in _MODULES), *(old for old, _ in _NAMES)}:
        if module := sys.modules.get(f"tac_env.{name}"):
            _with_old_names(module)
