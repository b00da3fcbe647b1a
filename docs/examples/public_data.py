"""Find the public surveys that the examples use; docs/examples.md says where to get them."""

import os
import sys
from pathlib import Path


def data_file(name):
    """Return the path of a file, or end the example if the data are not there."""
    if "NITIDO_DATA" not in os.environ:
        print("Skipped: set NITIDO_DATA to the folder that holds the public surveys.")
        sys.exit(0)
    return Path(os.environ["NITIDO_DATA"], name)
