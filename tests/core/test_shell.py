import shlex

from localglobal.core.shell import command_line

WORDS = ["--edges", r"C:\data\e.csv", "my trial.csv", "a,b", "R&D", "my dir\\", 'a"b', ""]


def test_a_posix_shell_splits_the_line_into_the_same_words(monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    assert shlex.split(command_line(WORDS)) == WORDS


def test_windows_gets_double_quotes_and_only_where_it_needs_them(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    expected = r'--edges C:\data\e.csv "my trial.csv" "a,b" "R&D" "my dir\\" "a""b" ""'
    assert command_line(WORDS) == expected
