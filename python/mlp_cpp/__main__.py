"""`python -m mlp_cpp`, the same as `mlp-cpp`."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
