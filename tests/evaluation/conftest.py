import importlib
import sys

import pytest


@pytest.fixture(autouse=True)
def _no_figure(monkeypatch, request):
    """Drawing scores.png takes longer than most of these runs do."""
    if "figure" not in request.node.name:
        monkeypatch.setattr("tac_env.reports.exports.plot_standings", lambda *_: None)


@pytest.fixture
def code(tmp_path, monkeypatch):
    """Writes a user's modules, given as name=text, in the working directory."""
    folder, written = tmp_path / "code", set()
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)

    def write(**modules):
        for name, text in modules.items():
            (folder / f"{name}.py").write_text(text)
        written.update(modules)
        importlib.invalidate_caches()

    yield write
    for name in written:
        sys.modules.pop(name, None)
