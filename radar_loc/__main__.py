"""`python -m radar_loc`, the same as `radar-loc`."""

import sys

from radar_loc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
