"""Run the command line as ``python -m nitido``."""

import sys

from ._cli import main

sys.exit(main())
