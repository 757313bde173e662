import os
import subprocess
import sys
from pathlib import Path

import pytest

from symreach.cli import main

COMMAND = [sys.executable, "-m", "symreach"]


def test_help_and_models_import_nothing_heavy():
    code = """if True:
        import sys
        from symreach.cli import main
        for words in [["--help"], ["models"], *([name, "--help"] for name in main.commands)]:
            main(words, standalone_mode=False)
        assert not {"numpy", "sympy", "numba", "matplotlib", "h5py"} & set(sys.modules)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_the_reference_names_every_command_and_option():
    reference = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    for name, command in main.commands.items():
        assert f"## {name}\n" in reference
        options = (option for parameter in command.params for option in parameter.opts)
        assert not [option for option in options if option.startswith("-") and option not in reference]


def test_a_terminal_without_greek():
    code = "from symreach.cli import output; output.prepare_streams(); output.say('λ Λ θ ≤ 日 \\x1b[2J')"
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONUTF8": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert printed.strip() == rb"lambda Lambda theta <= \u65e5 ?[2J"


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "models"], stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt, 130), (MemoryError, 2)])
def test_a_broken_solve_leaves_the_earlier_result(shell, prepared, monkeypatch, failure, code):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr("symreach.api.solve", fail)
    result = shell.run("solve line.toml")
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (code, "", 1)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == prepared


def test_warnings_are_plain_lines_and_stay_with_the_result(shell):
    Path("thin.toml").write_text(Path("line.toml").read_text().replace("<= 0.5", "<= 0.001"))
    for command in ("solve thin.toml --no-picture", "query thin.nc 0.3"):
        result = shell.run(command)
        assert result.stderr.startswith("Warning: ") and result.stderr.count("\n") == 1
        assert "Warning" not in result.stdout
