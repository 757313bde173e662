import json

import pytest
from click.testing import CliRunner

from symreach.cli import main

# W = price·(|x| - 0.5) on a line.
LINE = """
name = "Line"
[parameters]
price = 1
[states]
x = { range = [-2, 2], points = 81 }
[controls]
u = { range = [-1, 1] }
[dynamics]
x = "u"
[cost]
running = "price"
[problem]
target = "abs(x) <= 0.5"
budgets = [0.5, 1]
"""
# W = 2·(|x| - 0.5) against the disturbance, whatever θ is.
GAME = """
[states]
x = { range = [-2, 2], points = 41 }
"θ" = { range = [0, "2*pi"], points = 8, periodic = true }
[controls]
u = { range = [-1, 1] }
[disturbances]
d = { range = [-0.5, 0.5] }
[dynamics]
x = "u + d"
"θ" = 0
[problem]
target = "abs(x) <= 0.5"
budgets = [1, 2]
"""


class Shell:
    """Runs commands in a folder with line.toml, game.toml and their results."""

    def run(self, command, stdin=None):
        words = command.split() if isinstance(command, str) else command
        return CliRunner().invoke(main, words, input=stdin, catch_exceptions=False)

    def ok(self, command, stdin=None):
        result = self.run(command, stdin)
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, command, stdin=None):
        words = command.split() if isinstance(command, str) else command
        return json.loads(self.ok([*words, "--json"], stdin), parse_constant=pytest.fail)

    def refusal(self, command):
        result = self.run(command)
        assert (result.exit_code, result.stdout) == (2, ""), result.output
        return result.stderr


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prepared")
    for name, text in {"line": LINE, "game": GAME}.items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
        Shell().ok(["solve", str(folder / f"{name}.toml"), "-o", str(folder / f"{name}.nc"), "--no-picture"])
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def shell(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in prepared.items():
        (tmp_path / name).write_bytes(content)
    return Shell()


@pytest.fixture
def no_solving(shell, monkeypatch):
    monkeypatch.setattr("symreach.api.solve", lambda *_, **__: pytest.fail("The solve was started."))
