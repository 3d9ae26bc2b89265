"""`python -m udov_mesa` is the `udov` command."""

import sys

from udov_mesa.cli import main

if __name__ == "__main__":
    sys.exit(main())
