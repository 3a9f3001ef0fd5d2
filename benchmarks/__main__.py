"""All speed benchmarks, or those named: `make bench ARGS="answers fits"`. Exits 1 if a target is missed."""

import sys
from importlib import import_module

from benchmarks.timing import show

NAMES = ("answers", "serving", "release", "live", "meters", "fits", "inputs", "scaling", "reading")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark is named {min(unknown)}; choose among {', '.join(NAMES)}")
    sys.exit(show(row for name in sys.argv[1:] or NAMES for row in import_module(f"benchmarks.{name}").rows()))
