"""The `gne-robust` command, also run as `python -m gne_robust`."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command line, and return its exit code."""
    # Ctrl-C ends the command at once, unless the shell has told it to ignore that.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["gne-robust", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
