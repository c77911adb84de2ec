import io
import sys
import threading

from feasible_bpdn.base import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "outer" in text:
            self.written.set()
        return super().write(text)


def test_only_the_outermost_bar_shows_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.progress_bar("outer", 2) as advance, progress.progress_bar("inner"):
        advance()
        assert terminal.written.wait(60)
    assert "inner" not in terminal.getvalue()


def test_nothing_shows_elsewhere(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.progress_bar("outer", 2) as advance:
        advance()
    assert capsys.readouterr() == ("", "")
