"""Finding the logs in folders, and `tac audit` of them."""

import gzip
import json

import pytest
import typer

from tac_env.cli import audits
from tac_env.logs import find_logs
from tac_env.logs.ours.writer import log_bytes
from tests.official_format import official_lines
from tests.support import python


@pytest.fixture(params=["ours", "official"])
def text(request, game):
    """A whole game's log, in each format."""
    if request.param == "official":
        return "\n".join(official_lines(game)) + "\n"
    return log_bytes(game, compressed=False).decode()


def status(*paths, **options):
    with pytest.raises(typer.Exit) as caught:
        audits.audit(list(paths), **options)
    return caught.value.exit_code


def names(files):
    return [file.name for file in files]


def test_a_folders_logs_are_told_from_its_other_files(text, tmp_path):
    (tmp_path / "run").mkdir()
    for name in ("README.md", "damaged.log", ".hidden", "run/games.jsonl", "run/settings.json"):
        (tmp_path / name).write_text("Some games in the format tac-travel-log.\n")
    (tmp_path / "run" / "first").write_bytes(gzip.compress(text.encode()))
    found = find_logs(tmp_path, tmp_path / "run")
    assert names(found.logs) == ["damaged.log", "first"]
    assert names(found.others) == ["README.md", "games.jsonl", "settings.json"]
    assert names(find_logs(tmp_path / "README.md").logs) == ["README.md"]
    with pytest.raises(FileNotFoundError):
        find_logs(tmp_path, tmp_path / "missing")


def test_links_lead_to_each_log_once_and_a_broken_one_is_not_passed_by(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "game.log").touch()
    try:
        (tmp_path / "b").symlink_to(tmp_path / "a", target_is_directory=True)
    except OSError:
        pytest.skip("this user may not make links")
    (tmp_path / "loop").symlink_to(tmp_path, target_is_directory=True)
    (tmp_path / "week").symlink_to(tmp_path / "gone", target_is_directory=True)
    assert names(find_logs(tmp_path).logs) == ["game.log", "week"]


def test_an_audit_fails_a_cut_game_unless_it_is_asked_not_to(text, tmp_path, capsys):
    (tmp_path / "game.log").write_bytes(text[: len(text) // 2].encode())
    assert status(tmp_path) == status(tmp_path / "game.log") == 1
    assert "--allow-incomplete" in capsys.readouterr().out
    assert status(tmp_path, as_json=True) == 1
    assert json.loads(capsys.readouterr().out)["ok"] is False
    assert status(tmp_path, require_complete=False) == 0


def test_the_command_takes_the_flag_that_it_suggests(game, tmp_path):
    (tmp_path / "game.log").write_bytes(log_bytes(game, compressed=False)[:50_000])
    assert python("-m", "tac_env", "audit", tmp_path, "--allow-incomplete").returncode == 0


def test_an_audit_with_nothing_to_check_never_passes(game, tmp_path):
    with pytest.raises(ValueError, match="no games' logs"):
        audits.audit([tmp_path])
    header_and_deal = log_bytes(game, compressed=False).splitlines(keepends=True)[:2]
    (tmp_path / "game.log").write_bytes(b"".join(header_and_deal))
    assert status(tmp_path, require_complete=False) == 1


def test_a_log_that_cannot_be_read_fails_its_folder_whatever_its_name(text, tmp_path, capsys):
    (tmp_path / "good.log").write_bytes(text.encode())
    (tmp_path / "notes.txt").write_text("Week 3")
    assert status(tmp_path) == 0
    for name, data in {
        "wide.txt": text.encode("utf-16"),
        "sheet.csv": text.replace(",", ";").encode(),
        "tail.txt": "".join(text.splitlines(keepends=True)[100:]).encode(),
        "more.tgz": b"",
    }.items():
        (tmp_path / name).write_bytes(data)
        assert status(tmp_path) == 1 and f"UNREADABLE {tmp_path / name}" in capsys.readouterr().out
        (tmp_path / name).unlink()
