import sys

# -P keeps the current folder from hiding the installed package. Python 3.10 lacks it.
PYTHON = [sys.executable, "-P"] if sys.version_info >= (3, 11) else [sys.executable]
