"""Commands that are printed for a user to paste."""

import re
import shlex
import sys
from collections.abc import Iterable

# PowerShell gives a meaning to commas, and splits a word that starts with a dash at its point.
_PLAIN_ON_WINDOWS = re.compile(r"--[\w-]+|[\w.][\w.:=/\\+-]*")


def command_line(words: Iterable[object]) -> str:
    """The words, quoted for this system's shell: a POSIX one, or both cmd and PowerShell."""
    quote = _for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _for_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes are literal unless a quotation mark follows them.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
