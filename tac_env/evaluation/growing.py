"""Adding agents to a population's folder.

More agents give the profiles new numbers. So the games are copied, under those numbers, to a result
folder inside the first, where the new profiles are played. The first is not touched until then.
"""

import contextlib
import shutil
from collections.abc import Iterator
from dataclasses import replace

from tac_env.evaluation.folder import LOGS, Folder
from tac_env.evaluation.progress import tell
from tac_env.reports.exports import check_export
from tac_env.reports.settings import Settings, mark_of, write_settings
from tac_env.versions import package_version

GROWING = ".growing"


def is_growth(folder: Folder, settings: Settings) -> bool:
    """Whether these settings add agents to a population that the folder holds."""
    if settings.kind != "population" or not folder.holds_a_run():
        return False
    stored = folder.settings()
    if stored.kind != "population" or stored.rows == settings.rows:
        return False
    if [name for name in settings.rows if name in stored.rows] != stored.rows:
        raise ValueError(
            f"{folder.path} holds a population of {', '.join(stored.rows)}: list all of those, in "
            "that order, with any new agents among them, or choose a new folder"
        )
    return True


@contextlib.contextmanager
def growing(folder: Folder, settings: Settings, n_games: int) -> Iterator[Folder]:
    """A folder that has the stored games, in which to play the rest. See `Folder.replace_with`."""
    stored, larger = folder.settings(), Folder(folder.path / GROWING)
    as_before = replace(
        settings,
        rows=stored.rows,
        contestants=stored.contestants,
        files={name: digest for name, digest in settings.files.items() if name in stored.rows},
    )
    with folder.claimed(as_before):
        check_export(folder.path)
        if n_games < (n_stored := len(folder.tally(stored).done)):
            raise ValueError(
                f"{folder.path} holds {n_stored:,} games of each profile, so a new agent needs at "
                f"least as many, not {n_games:,}"
            )
        _drop_if_unused(larger, stored)
        try:
            if larger.holds_a_run():
                larger.check(settings)
            _copy_games(folder, larger, settings)
            yield larger
        except ValueError as error:
            if _has_new_games(larger, stored):
                cure = f"delete {larger.path}, which loses only the new agents' games"
                raise ValueError(f"{error}; or {cure}") from None
            raise ValueError(str(error).replace(str(larger.path), str(folder.path))) from None
        finally:
            _drop_if_unused(larger, stored)
            if larger.holds_a_run():
                tell(f"{folder.path} is as it was. The new agents' games are in {larger.path}.")


def _drop_if_unused(larger: Folder, stored: Settings) -> None:
    if not _has_new_games(larger, stored):
        shutil.rmtree(larger.path, ignore_errors=True)


def _has_new_games(larger: Folder, stored: Settings) -> bool:
    seats = (seat for outcome in larger.outcomes() for seat in outcome["seats"])
    return any(seat["policy"] not in stored.rows for seat in seats)


def _copy_games(folder: Folder, larger: Folder, settings: Settings) -> None:
    """Give `larger` each stored game that it lacks, as a run of all the agents would store it."""
    stored = folder.settings()
    if not larger.holds_a_run():
        # The old agents keep their stored digests, so that resuming sees any change to them.
        begun = replace(settings, code=settings.code | stored.code)
        header = folder.read_header()
        header |= {"settings": write_settings(begun), "mark": mark_of(settings)}
        if settings.files and not stored.files:  # the stored games are the same in any runtime
            for versions in header["versions"]:
                versions["onnxruntime"] = package_version("onnxruntime")
        larger.path.mkdir(exist_ok=True)
        larger.write_header(header)
    rows = [settings.rows.index(name) for name in stored.rows]
    arms = []
    for profile in stored.profiles:
        seats = dict(zip(stored.rows, profile, strict=True))
        arms.append(settings.profiles.index([seats.get(name, 0) for name in settings.rows]))
    mark = larger.read_header()["mark"]
    outcomes = {(each["game"], each["arm"]): each for each in larger.outcomes()}
    for outcome in folder.outcomes():
        log, outcome["arm"] = folder.log_file(outcome), arms[outcome["arm"]]
        if (outcome["game"], outcome["arm"]) in outcomes:
            continue
        for seat in outcome["seats"]:
            seat["row"] = rows[seat["row"]]
        if log.is_file():
            (larger.path / LOGS).mkdir(exist_ok=True)
            shutil.copyfile(log, larger.log_file(outcome))
        outcomes[outcome["game"], outcome["arm"]] = outcome | {"run": mark}
    larger.write_games(outcomes.values())
