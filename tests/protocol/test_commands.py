import asyncio
import itertools
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time

import pytest

import tac_env
from tac_env.cli import main
from tac_env.evaluation.schedule import deal_seed
from tac_env.protocol.client.policy_process import PolicyError, PolicyProcess
from tests.support import ROOT, posix_only


class Unruly:
    """Prints, and then does whatever the observation's time tells it to."""

    def reset(self, *, seed, config):
        print("noise")

    def act(self, observation):
        order = int(observation["time"][0])
        assert "TAC_PASSWORD" not in os.environ
        if order == 1:
            return {"buy": 3}
        if order == 2:
            os._exit(7)
        time.sleep(600 * (order == 3))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("serve --remote 1 --host 127.0.0.2", "needs --users"),
        ("serve --remote 201", "--remote must be"),
        ("serve --remote 9 --agents pass", "no seat for --agents"),
        ("serve --remote 8 --bid-interval 30", "only to the server's own agents"),
        ("serve --remote 20 --max-units 4", "only to the server's own agents"),
        ("serve --remote 1 --agents=", "polic"),
        ("serve --remote 1 --wait nan", "--wait must be"),
        ("serve --remote 2 --users users", "too few"),
        ("serve --remote 7 --agents pass,pass", "do not fit"),
        ("serve --remote 8 --speed nan", "speed must be"),
        ("serve --remote 8 --out users", "needs a folder"),
        ("connect --agent pass --user ann", "HOST:PORT"),
        ("connect :6500 --agent pass --user ann", "HOST:PORT"),
        ("connect 127.0.0.1:70000 --agent pass --user ann", "port must be"),
        ("connect 127.0.0.1:6500 --agent nobody --user ann", "unknown policy"),
        ("connect 127.0.0.1:6500 --agent pass --user ann", "the password must be"),
    ],
)
def test_a_mistake_gets_one_line(monkeypatch, capfd, tmp_path, command, cause):
    (tmp_path / "users").write_text("ann:hunter2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TAC_PASSWORD", "hunter2<")
    monkeypatch.setattr(sys, "argv", ["tac", *command.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line and "hunter2" not in line and len([*tmp_path.iterdir()]) == 1


@pytest.mark.slow
def test_a_policys_process_is_replaced_after_it_dies_or_hangs(monkeypatch):
    monkeypatch.setenv("TAC_PASSWORD", "hunter2")
    monkeypatch.setattr("tac_env.protocol.client.policy_process._STUCK_SECONDS", 0.1)
    config = tac_env.Config(bid_interval=60)

    async def main():
        policy = PolicyProcess("tests.protocol.test_commands:Unruly", config)
        try:
            for order, cause in ((1, "has no 'sell'"), (2, "ended with status 7")):
                await policy.reset(0, config)
                with pytest.raises(PolicyError, match=cause):
                    await policy.act({"time": [order]})
            await policy.reset(0, config)
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(policy.act({"time": [3]}), 0.1)
            await policy.reset(0, config)
            return await policy.act({"time": [0]})
        finally:
            await policy.close()

    assert not asyncio.run(main()).submit.any()


@posix_only
@pytest.mark.slow
def test_both_commands_play_a_game_which_ctrl_c_keeps(tmp_path):
    def start(command):
        return subprocess.Popen(
            [sys.executable, "-m", "tac_env", *command.split(), "--speed", "50", "--json"],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(ROOT), "TAC_PASSWORD": "hunter2"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    with start("serve --remote 7 --agents greedy --games 99 --port 0") as server:
        try:
            port = next(m[1] for line in server.stderr if (m := re.search(r"on .*:(\d+)", line)))
            absent = [socket.create_connection(("127.0.0.1", int(port))) for _ in range(6)]
            for number, each in enumerate(absent):
                login = f"<auth><userName>z{number}</userName><userPW>x</userPW></auth>"
                each.sendall(f"{login}\0<nextGame/>\0".encode())
            with start(f"connect 127.0.0.1:{port} --agent greedy --user ann") as client:
                played, progress = client.communicate()
            next(line for line in server.stderr if "saved" in line)
            server.send_signal(signal.SIGINT)
            served, rest = server.communicate()
            for each in absent:
                each.close()
        finally:
            server.kill()
    assert (client.returncode, server.returncode) == (0, 130), progress + rest
    (ours,), theirs = json.loads(played)["games"], json.loads(served)["games"][0]
    assert [agent["name"] for agent in theirs["agents"]][::7] == ["ann", "greedy"]
    assert all(ours[key] == theirs["agents"][0][key] for key in ("score", "utility", "cost"))
    log = tac_env.load_log(tmp_path / theirs["log"])
    assert tac_env.audit(log).ok and log.results()["agent_0"].score == ours["score"]
    assert ours["utility"] > 0 and "Traceback" not in progress + rest


class Spinning:
    """It hangs for ever, and holds the GIL."""

    def reset(self, *, seed, config):
        print(f"spinning in {os.getpid()}", flush=True)
        sum(itertools.repeat(0))

    def act(self, observation):
        pass


@pytest.mark.slow
def test_a_policy_that_hangs_in_practice_is_named_and_then_refused(monkeypatch, caplog):
    monkeypatch.setattr("tac_env.protocol.client.policy_process._SLOW_PRACTICE_SECONDS", 0.1)
    monkeypatch.setattr("tac_env.protocol.client.policy_process._HUNG_PRACTICE_SECONDS", 2)
    policy = PolicyProcess("tests.protocol.test_commands:Spinning", tac_env.Config())
    with pytest.raises(PolicyError, match="Spinning hung in its practice game"):
        asyncio.run(policy.start())
    assert "Spinning is still in its practice game" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's signals and /proc")
@pytest.mark.slow
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGTERM, 143), (9, -9)])
def test_a_hung_policy_does_not_outlive_its_server(tmp_path, sent, status):
    command = "serve --remote 7 --agents tests.protocol.test_commands:Spinning --port 0 --json"
    with subprocess.Popen(
        [sys.executable, "-m", "tac_env", *command.split(), "--out", tmp_path],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        child = next(int(line.split()[-1]) for line in server.stderr if "spinning" in line)
        server.send_signal(sent)
        try:
            said, _ = server.communicate(timeout=30)  # the child holds standard error open
        except subprocess.TimeoutExpired:
            os.kill(child, signal.SIGKILL)
            raise
    assert server.returncode == status and ('"games": []' in said) == (sent == signal.SIGTERM)


@posix_only
@pytest.mark.slow
def test_the_command_resumes_a_series_that_was_killed_and_ends_with_a_table(tmp_path):
    def serve(sent, *users):
        """Until a game has been saved. Returns all that the server said."""
        command = "serve --remote 20 --games 9 --speed 200 --port 0 --wait 1"
        with subprocess.Popen(
            [sys.executable, "-m", "tac_env", *command.split(), "--out", tmp_path],
            cwd=ROOT,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as server:
            said, sockets = "", []
            for line in server.stdout:
                said += line
                if port := re.search(r"Listening on .*:(\d+)", line):
                    for user in users:
                        sockets.append(socket.create_connection(("127.0.0.1", int(port[1]))))
                        login = f"<auth><userName>{user}</userName><userPW>x</userPW></auth>"
                        sockets[-1].sendall(f"{login}\0<nextGame/>\0".encode())
                if "is saved" in line:
                    server.send_signal(sent)
        for each in sockets:
            each.close()
        return said

    users = [f"u{number:02}" for number in range(19)]
    assert "empty for latecomers: 1 of 20" in serve(signal.SIGKILL, *users)
    said = serve(signal.SIGTERM, *users)
    assert "Resuming" in said and "Game 2 of 9 is saved" in said and "Games" in said
    seed = json.loads((tmp_path / ".series-0001.json").read_text())["seed"]
    assert "has not ended" in said and str(seed) not in said
    logs = [tac_env.load_log(path) for path in sorted(tmp_path.glob("game-*"))]
    assert logs[0].seed == deal_seed(seed, 0) and logs[1].seed != deal_seed(seed, 1)
    assert not {*logs[0].names} & {*logs[1].names}
