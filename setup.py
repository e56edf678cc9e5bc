"""Serves `pip install`; the metadata is in setup.cfg, and colcon builds from CMakeLists.txt."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).parent
COMPILER = runpy.run_path(str(ROOT / "scripts/compile_modules.py"))


class CompileModules(build_ext):
    def run(self) -> None:
        COMPILER["build"]((ROOT if self.inplace else Path(self.build_lib)) / "radar_loc")


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    cmdclass={"build_ext": CompileModules},
    distclass=PlatformDistribution,
)
