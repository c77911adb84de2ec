"""Running the command inside the tests' own process."""

import json

from typer.testing import CliRunner

from feasible_bpdn.cli import app


def ask(line, code=0):
    """Return the JSON that the command prints, once it has exited with this code."""
    result = CliRunner().invoke(app, f"{line} --json", catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)
