"""The package as ROS and pip see it: declared dependencies, executables and generated messages."""

import ast
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

import radar_loc
from interpreter import PYTHON

ROOT = Path(__file__).resolve().parents[1]
SOURCE = ROOT / "radar_loc"
# Import name: (pip name, rosdep key). Whatever else the source imports is a ROS package.
PYTHON_PACKAGES = {
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "numpy": ("numpy", "python3-numpy"),
    "PIL": ("Pillow", "python3-pil"),
    "rosbags": ("rosbags", None),
    "scipy": ("scipy", "python3-scipy"),
    "serial": ("pyserial", "python3-serial"),
    "tqdm": ("tqdm", "python3-tqdm"),
    "ruamel": ("ruamel.yaml", "python3-ruamel.yaml"),
    "yaml": ("PyYAML", "python3-yaml"),
}
EXCHANGE = """
import rclpy
from radar_loc.msg import Radio

rclpy.init()
node, heard = rclpy.create_node("exchange"), []
node.create_subscription(Radio, "package_test", heard.append, 1)
publisher = node.create_publisher(Radio, "package_test", 1)
while not heard:
    publisher.publish(Radio(observer="a", range=2.5))
    rclpy.spin_once(node, timeout_sec=0.1)
print(heard[0].observer, heard[0].range)
rclpy.shutdown()
"""


def foreign_imports(paths):
    names = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module.split(".")[0])
    return names - sys.stdlib_module_names - {"radar_loc"}


def test_package_xml_declares_every_import_and_no_more():
    manifest = ElementTree.parse(ROOT / "package.xml")
    declared = {element.text for tag in ("depend", "exec_depend") for element in manifest.iter(tag)}
    imported = foreign_imports([*SOURCE.rglob("*.py"), *ROOT.glob("launch/*.py")])
    keys = {PYTHON_PACKAGES[name][1] if name in PYTHON_PACKAGES else name for name in imported}
    runners = {"ros2launch", "rosidl_default_runtime"}  # of the launch files and the messages
    assert declared == (keys - {None, "nav2_msgs"}) | runners  # that one is used only where Nav2 is


def test_pip_installs_every_import_outside_the_nodes():
    required = re.findall(r"^[\w.-]+", (ROOT / "requirements/runtime.txt").read_text(), re.MULTILINE)
    assert set(required) == {pip_name for pip_name, _ in PYTHON_PACKAGES.values()}
    offline = [path for path in SOURCE.rglob("*.py") if not path.is_relative_to(SOURCE / "nodes")]
    assert foreign_imports(offline) <= set(PYTHON_PACKAGES)


@pytest.mark.ros
def test_every_node_has_an_executable():
    from ament_index_python import get_package_prefix

    folder = Path(get_package_prefix("radar_loc"), "lib", "radar_loc")
    nodes = {path.stem for path in SOURCE.glob("nodes/*.py") if "\ndef main(" in path.read_text(encoding="utf-8")}
    assert {path.name for path in folder.iterdir() if os.access(path, os.X_OK)} == nodes | {"radar-loc"}
    usage = subprocess.run([folder / "radar-loc", "--help"], capture_output=True, text=True, check=True)
    assert "replay" in usage.stdout


@pytest.mark.ros
def test_a_nodes_executable_starts_and_reads_its_parameters(tmp_path):
    from ament_index_python import get_package_prefix

    fusion, site = Path(get_package_prefix("radar_loc"), "lib", "radar_loc", "fusion"), tmp_path / "absent.yaml"
    result = subprocess.run([fusion, "--ros-args", "-p", f"site:={site}"], capture_output=True, text=True, timeout=60)
    assert result.returncode == 2, result.stderr
    assert str(site) in result.stderr


@pytest.mark.ros
def test_every_message_is_generated():
    import radar_loc.msg

    generated = {name for name, value in vars(radar_loc.msg).items() if isinstance(value, type)}
    assert generated == {path.stem for path in ROOT.glob("msg/*.msg")}


@pytest.mark.ros
def test_a_subprocess_in_the_source_folder_exchanges_a_message():
    result = subprocess.run([sys.executable, "-c", EXCHANGE], cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert result.stdout.split() == ["a", "2.5"], result.stderr


def test_no_class_name_is_used_twice():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_run_refuses_an_unknown_ros():
    environment = os.environ | {"RADAR_LOC_ROS": "humbel"}
    result = subprocess.run([ROOT / "run", "--help"], env=environment, capture_output=True, text=True)
    assert result.returncode == 2
    assert "'humbel'" in result.stderr


def test_the_version_is_that_of_package_xml():
    shown = subprocess.run([*PYTHON, "-m", "radar_loc", "--version"], capture_output=True, text=True)
    assert shown.stdout.startswith(f"radar-loc {ElementTree.parse(ROOT / 'package.xml').findtext('version')} (")


def test_a_failed_step_of_the_set_up_is_one_message_with_its_cause_and_its_log(tmp_path):
    (tmp_path / "tools").mkdir()
    shutil.copy(ROOT / "tools/environment.sh", tmp_path / "tools")
    step = "build_it() { echo Traceback; echo 'ModuleNotFoundError: no parser'; echo '-- incomplete'; return 1; }"
    script = f"source tools/environment.sh; {step}; once build_it"
    environment = os.environ | {"RADAR_LOC_ROS": "kilted"}
    result = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    log = tmp_path.resolve() / ".venv/kilted.build_it.log"
    assert result.returncode == 1 and "Traceback" in log.read_text()
    assert result.stderr.splitlines()[1:] == [
        f"run: could not build it: ModuleNotFoundError: no parser; the log is {log}"
    ]


def test_the_generated_messages_bring_no_second_top_module():
    assert len([folder for folder in radar_loc.__path__ if Path(folder, "__init__.py").exists()]) == 1
