"""`python -m finitepool`."""

import sys

from finitepool._cli import main

if __name__ == "__main__":
    sys.exit(main())
