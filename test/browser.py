"""Opens a page in a real browser."""

import os
import re
import shutil
import subprocess

import pytest

BROWSER = os.environ.get("RADAR_LOC_BROWSER") or shutil.which("chromium")  # CI names it, so never skips
needs_browser = pytest.mark.skipif(not BROWSER, reason="needs Chromium")


def title_in_browser(page):
    """Once the page's scripts have run for two seconds."""
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--virtual-time-budget=2000"]
    command = [BROWSER, *flags, f"--user-data-dir={page.parent / 'profile'}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return re.search("<title>(.*?)</title>", dom)[1]
