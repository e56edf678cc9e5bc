"""What every test shares: the recordings, the `ros` marker, and a DDS domain of its own."""

import functools
import importlib
import os
import socket
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DOMAINS = range(30, 100)  # clear of the usual robots' IDs, and below Linux's ephemeral ports


def pytest_configure(config: pytest.Config) -> None:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    home = tempfile.TemporaryDirectory()  # for the saved poses
    config.add_cleanup(home.cleanup)
    os.environ["ROS_HOME"] = home.name
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # small matrices: threads only fight the other workers
        os.environ.setdefault(name, "1")
    claim = socket.socket(type=socket.SOCK_DGRAM)
    config.add_cleanup(claim.close)
    os.environ["ROS_DOMAIN_ID"] = str(claim_domain(claim))


def claim_domain(claim: socket.socket) -> int:
    """Holds the last port of a domain's block, so that no other test process takes that domain."""
    for domain in DOMAINS:
        try:
            claim.bind(("127.0.0.1", 7400 + 250 * domain + 249))
        except OSError:
            continue
        return domain
    raise pytest.UsageError("no ROS domain is free for the tests")


@functools.cache
def why_no_ros() -> str | None:
    for module in ("rclpy", "radar_loc.msg", "tf2_msgs.msg"):
        try:
            importlib.import_module(module)
        except ImportError as error:
            return f"needs ROS 2 and the generated messages: {error}"
    return None


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("ros") and (reason := why_no_ros()):
        if os.environ.get("CI") == "true":
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The folder of real recordings and maps, which is too large for the repository."""
    folder = Path(os.environ.get("RADAR_LOC_DATA") or ROOT.parent / "shared" / "data").resolve()
    if not folder.is_dir():
        pytest.skip(f"needs the data folder {folder}; RADAR_LOC_DATA names another")
    return folder
