"""The command `feasible-bpdn`: arguments and printing, and no mathematics.

Nothing slow is imported before `main` is ready for Ctrl-C.
"""

from feasible_bpdn.cli import signals


def main() -> None:
    """Run the command."""
    with signals.handled():
        with signals.nothing_to_tidy():
            from feasible_bpdn.cli import commands, streams
        with streams.guarded():
            commands.app(prog_name="feasible-bpdn")


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from feasible_bpdn.cli.commands import app

    return app
