import io
import threading

import pytest

from localglobal.cli.bars import showing_waits
from localglobal.core.progress import tracked, waiting


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty, self._changed = lambda: terminal, threading.Condition()

    def write(self, text):
        with self._changed:
            self._changed.notify_all()
            return super().write(text)

    def shows(self, text):
        with self._changed:
            return self._changed.wait_for(lambda: text in self.getvalue(), timeout=30)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_wait_says_what_it_is_for(terminal, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Screen(terminal))
    monkeypatch.setattr("localglobal.cli.bars._SECONDS_OF_PATIENCE", 0)
    monkeypatch.setattr("localglobal.cli.bars._SECONDS_BETWEEN_LINES", 0)
    with showing_waits():
        for step in tracked(range(3), "counting [sheep]"):
            assert screen.shows(f"{step} of 3")
        with waiting("sleeping"):
            assert screen.shows("sleeping")
    assert "counting [sheep]" in screen.getvalue() and ("\x1b[" in screen.getvalue()) == terminal


def test_a_short_wait_and_a_library_call_show_nothing(capsys):
    with showing_waits():
        assert list(tracked("ab", "spelling")) == ["a", "b"]
    assert list(tracked(iter("ab"), "spelling")) == ["a", "b"]
    assert capsys.readouterr() == ("", "")
