"""The command line."""

import sys
from collections.abc import Callable, Sequence

from .basics import Rejected, quoted
from .verdict import verify


def main(argv: Sequence[str], check: Callable[[str], str] = verify) -> int:
    """0 if the claims of the certificate hold, 1 if it is rejected, 2 if none is named."""
    if len(argv) != 1 or argv[0] in ("-h", "--help"):
        print("usage: python verify.py CERTIFICATE", file=sys.stderr)
        return 2
    try:
        report, status, stream = check(argv[0]), 0, sys.stdout
    except Rejected as fault:
        report, status, stream = f"REJECTED {quoted(argv[0])}: {fault}", 1, sys.stderr
    encoding = stream.encoding or "utf-8"
    print(report.encode(encoding, "backslashreplace").decode(encoding), file=stream)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
