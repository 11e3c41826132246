"""The `ebbtide` command."""

import signal
import sys
from pathlib import Path

from . import _native


def main() -> int:
    """Run the command that the process was given, and return its exit code."""
    # Python's own handler would not be called until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(Path(sys.argv[0]).absolute(), sys.argv[1:])
