"""Compiles each module of radar_loc that has a .pxd file, into FOLDER/_compiled. Serves ./run, pip and colcon.

    python scripts/compile_modules.py FOLDER

Without Cython or a C compiler it records why, and the package runs from its source. Any other failure is an error.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SWITCH = "RADAR_LOC_COMPILED"
CACHE = "RADAR_LOC_BUILD_CACHE"  # a folder in which several builds share their modules
MIN_CYTHON = (3, 0, 8)  # Ubuntu 24.04's
MAX_JOBS = 4  # each takes some 300 MB
# The C types come from the .pxd files alone: Cython's releases differ in how they read annotations.
CYTHON = ["-3", "--fast-fail", "-X", "annotation_typing=False", "-X", "binding=True"]
# Heap types can be changed from Python, as the uncompiled classes can. No fused multiply-add, so results agree.
C_FLAGS = ["-g0", "-DNDEBUG", "-DCYTHON_USE_TYPE_SPECS=1", "-fwrapv", "-ffp-contract=off", "-fno-plt", "-w"]


class BuildError(Exception):
    pass


def compiler() -> list[str]:
    """The command that makes an extension module of a C file."""
    own, link = (shlex.split(sysconfig.get_config_var(name) or "") for name in ("CC", "LDSHARED"))
    chosen = shlex.split(os.environ.get("CC", "")) or (own if own and shutil.which(own[0]) else ["cc"])
    return [*chosen, *link[len(own) :], "-fPIC", "-I", sysconfig.get_path("include"), *C_FLAGS]


def obstacle() -> str:
    """Why nothing can be compiled here, with the remedy. Empty if there is no reason."""
    if os.environ.get(SWITCH) == "0":
        return f"{SWITCH} was 0 at the build"
    if not shutil.which(compiler()[0]):
        return "the build found no C compiler; install gcc"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "the build found no Python.h; install python3-dev"
    try:
        from Cython import __version__ as version
    except ImportError:
        version = ""
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < MIN_CYTHON:
        found = f"Cython {version}" if version else "no Cython"
        return f"the build found {found}; install {'.'.join(map(str, MIN_CYTHON))} or newer with pip"
    return ""


def modules() -> list[Path]:
    declared = sorted((ROOT / "radar_loc").rglob("*.pxd"))
    return [path.with_suffix(".py") for path in declared if path.with_suffix(".py").exists()]


def inputs(path: Path, found: set[Path]) -> set[Path]:
    """A .pxd file, and all that it cimports."""
    if path.exists() and path not in found:
        found.add(path)
        for home, names in re.findall(r"^(?:from ([\w.]+) )?cimport (.+)", path.read_text("utf-8"), re.MULTILINE):
            for name in (home, *(f"{home}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))):
                inputs(ROOT / f"{name.replace('.', '/')}.pxd", found)
    return found


def run(command: list[str]) -> None:
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        raise BuildError(f"{shlex.join(command)}\n{done.stdout}")


def compile_module(source: Path, folder: Path) -> None:
    """Does nothing if the module was last built from the same inputs. A .pyx beside the source takes its place."""
    import Cython
    import numpy

    name = ".".join(source.relative_to(ROOT).with_suffix("").parts)
    target, is_loops = folder / (name + EXTENSION_SUFFIXES[0]), source.with_suffix(".pyx").exists()
    source = source.with_suffix(".pyx") if is_loops else source
    # Only loops over arrays gain from more than -O1, which builds in half the time.
    options = ["-O3", "-I", numpy.get_include()] if is_loops else ["-O1"]
    command = [*compiler(), *options, *shlex.split(os.environ.get("CFLAGS", ""))]
    key = hashlib.sha256(repr((command, CYTHON, Cython.__version__, is_loops and numpy.__version__)).encode())
    for path in (source, *sorted(inputs(source.with_suffix(".pxd"), set()))):
        key.update(path.read_bytes())
    stamp = target.with_suffix(".key")
    if not (target.exists() and stamp.exists() and stamp.read_text() == key.hexdigest()):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            code, binary = f"{scratch}/module.c", f"{scratch}/module.so"
            cached = Path(os.environ.get(CACHE) or scratch, f"{key.hexdigest()}-{target.name}")
            if not cached.exists():
                run([sys.executable, "-m", "cython", *CYTHON, str(source.relative_to(ROOT)), "-o", code])
                run([*command, code, "-o", binary, "-lm"])
                os.replace(shutil.move(binary, f"{cached}.{os.getpid()}"), cached)
            shutil.copy(cached, binary)
            os.replace(binary, target)  # a running process keeps the old file
        stamp.write_text(key.hexdigest())


def build(package: Path) -> None:
    folder = package.resolve() / "_compiled"
    folder.mkdir(parents=True, exist_ok=True)
    manifest = folder / f"sources{EXTENSION_SUFFIXES[0]}.txt"
    manifest.unlink(missing_ok=True)
    if cause := obstacle():
        print(f"warning: radar_loc will run uncompiled, which is slower: {cause}", file=sys.stderr)
        manifest.write_text(f"# {cause}\n")
        return
    if cache := os.environ.get(CACHE):
        os.makedirs(cache, exist_ok=True)
    sources = sorted(modules(), key=lambda path: -path.stat().st_size)
    lines = [f"{zlib.crc32(path.read_bytes())} {path.relative_to(ROOT / 'radar_loc')}\n" for path in sources]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_JOBS)) as pool:
        jobs = [pool.submit(compile_module, source, folder) for source in sources]
    if failures := [error for job in jobs if (error := job.exception())]:
        print(*failures, sep="\n", file=sys.stderr)
        sys.exit(f"ERROR: {len(failures)} modules of radar_loc did not compile; {SWITCH}=0 does without")
    manifest.write_text("".join(lines))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    build(Path(sys.argv[1]))
