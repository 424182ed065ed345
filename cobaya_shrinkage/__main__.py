"""`python -m cobaya_shrinkage`, which is how mpi4py.futures starts the command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
