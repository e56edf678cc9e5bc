"""Plants one-line bugs at random, one at a time, and says which of them the tests catch.

    ./run python tools/mutate.py --seed 1 --count 40

The source is never written to. A mutant is a file in a scratch folder, which the tests' interpreters compile in place
of the module, past any cached bytecode.
"""

import argparse
import ast
import contextlib
import copy
import hashlib
import itertools
import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import coverage
import pytest

os.environ["RADAR_LOC_COMPILED"] = "0"  # coverage and the mutants both work on the source

ROOT = Path(__file__).resolve().parents[1]
SOURCE = ROOT / "radar_loc"
RECORDS = ROOT / "out" / "mutate"
TARGETS = (
    *("estimation", "following", "sensing/walls", "kinds"),
    *(f"nodes/{name}.py" for name in ("conversions", "streams", "pose_output")),
    *(f"recordings/{name}.py" for name in ("trajectory", "csv_writer", "bag_writer")),
)
SORTS = ("sign", "wrap", "swap", "drop")
WRAPS = {"wrap", "wrap_all", "unwrap", "remainder"}
ORDERED = {"atan2", "arctan2", "cross", "outer"}  # of two arguments that are easily confused
NEXT_AXIS = {"x": "y", "y": "x", "z": "y", "w": "z", "real": "imag", "imag": "real"}
PYTEST = ("-q", "--no-header", "-p", "no:cacheprovider")
PATIENCE = 120  # s, after which a test counts as hung
# Every interpreter that finds this on its path runs it first, so the tests' own subprocesses get the mutant too.
SITECUSTOMIZE = """
import os
from importlib.machinery import SourceFileLoader

def get_code(self, name, original=SourceFileLoader.get_code):
    if os.path.realpath(self.path) != {path!r}:
        return original(self, name)
    return compile({text!r}, self.path, "exec", dont_inherit=True)

SourceFileLoader.get_code = get_code
"""


class Mutant(NamedTuple):
    """`old` becomes `new`, from this byte of this line."""

    file: str  # under radar_loc/
    line: int
    column: int
    sort: str
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column} {self.sort}: {self.old} -> {self.new}"

    def text(self) -> str:
        lines = (SOURCE / self.file).read_bytes().split(b"\n")
        line, end = lines[self.line - 1], self.column + len(self.old.encode())
        lines[self.line - 1] = line[: self.column] + self.new.encode() + line[end:]
        return b"\n".join(lines).decode()


def changed(node: ast.AST, **fields: Any) -> ast.AST:
    other = copy.copy(node)
    vars(other).update(fields)
    return other


def is_sequence(node: ast.AST) -> bool:
    """Whether a sum with this is plainly a concatenation, whose mutants would only crash."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Mult(), right):
            return is_sequence(left) or is_sequence(right)
    return isinstance(node, ast.List | ast.Tuple | ast.ListComp | ast.JoinedStr) or (
        isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    )


def with_axes_swapped(items: Sequence[ast.expr]) -> Iterator[list[ast.expr]]:
    """Exchanges neighbours that differ in their axis alone, such as `dx, dy`."""
    for k, (first, second) in enumerate(itertools.pairwise(map(ast.unparse, items))):
        if first != second and second in (first.replace("x", "y"), first.replace("y", "z")):
            yield [*items[:k], items[k + 1], items[k], *items[k + 2 :]]


def variants(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """The wrong versions of one node, each with its sort."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as op, right) if not is_sequence(node):
            yield "sign", changed(node, op=ast.Sub() if isinstance(op, ast.Add) else ast.Add())
            yield "drop", left
            yield "drop", right if isinstance(op, ast.Add) else ast.UnaryOp(ast.USub(), right)
        case ast.AugAssign(_, ast.Add() | ast.Sub() as op, value) if not is_sequence(value):
            yield "sign", changed(node, op=ast.Sub() if isinstance(op, ast.Add) else ast.Add())
            yield "drop", ast.Pass()
        case ast.UnaryOp(ast.USub(), operand):
            yield "sign", operand
        case ast.BinOp(left, ast.Mod(), right) if re.search(r"\b(tau|pi)\b", ast.unparse(right)):
            yield "wrap", left
        case ast.Call(ast.Name(name) | ast.Attribute(_, name), [first, *_]) if name in WRAPS:
            yield "wrap", first
        case ast.Call(ast.Name(name) | ast.Attribute(_, name), [first, second]) if name in ORDERED:
            yield "swap", changed(node, args=[second, first])
        case ast.Call(ast.Name(name) | ast.Attribute(_, name), args) if name != "hypot":
            yield from (("swap", changed(node, args=swapped)) for swapped in with_axes_swapped(args))
        case ast.Tuple(items) | ast.List(items):
            yield from (("swap", changed(node, elts=swapped)) for swapped in with_axes_swapped(items))
        case ast.Attribute(value, "T"):
            yield "swap", value
        case ast.Attribute(_, name) if name in NEXT_AXIS:
            yield "swap", changed(node, attr=NEXT_AXIS[name])
        case ast.Subscript(_, ast.Constant(int(index))):
            yield "swap", changed(node, slice=ast.Constant(abs(index - 1)))
        case ast.Subscript(_, ast.Tuple(indices)):
            for k, item in enumerate(indices):
                if isinstance(item, ast.Constant) and isinstance(item.value, int):
                    other = [*indices[:k], ast.Constant(abs(item.value - 1)), *indices[k + 1 :]]
                    yield "swap", changed(node, slice=ast.Tuple(other))


def mutants_of(file: str) -> Iterator[Mutant]:
    source = (SOURCE / file).read_bytes()
    lines = source.split(b"\n")
    pending: list[ast.AST] = [ast.parse(source)]
    while pending:
        node = pending.pop()
        if not isinstance(node, ast.JoinedStr):  # before Python 3.12, its parts have no reliable columns
            pending += ast.iter_child_nodes(node)
        if isinstance(node, ast.expr | ast.stmt) and node.lineno == node.end_lineno:
            old = lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode()
            for sort, variant in variants(node):
                new = ast.unparse(variant)
                new = f"({new})" if isinstance(variant, ast.BinOp | ast.UnaryOp | ast.IfExp | ast.BoolOp) else new
                yield Mutant(file, node.lineno, node.col_offset, sort, old, new)


def files_under(names: Iterable[str]) -> set[str]:
    found = set()
    for name in names:
        path = SOURCE / name
        if not path.exists():
            sys.exit(f"mutate: there is no {path}")
        found |= {str(file.relative_to(SOURCE)) for file in (path.rglob("*.py") if path.is_dir() else [path])}
    return found


def draw(mutants: Iterable[Mutant], seed: int, count: int) -> list[Mutant]:
    """The sorts take turns, or the few wraps would hardly ever come up."""
    shuffled = sorted(mutants)
    random.Random(seed).shuffle(shuffled)
    turns = itertools.zip_longest(*([mutant for mutant in shuffled if mutant.sort == sort] for sort in SORTS))
    return [mutant for turn in turns for mutant in turn if mutant][:count]


def by_hand(file: str, old: str, new: str) -> Mutant:
    source = (SOURCE / file).read_bytes() if (SOURCE / file).is_file() else b""
    if source.count(old.encode()) != 1 or "\n" in old:
        sys.exit(f"mutate: {old!r} must be on one line of {SOURCE / file}, and only once")
    before = source[: source.index(old.encode())].split(b"\n")
    return Mutant(file, len(before), len(before[-1]), "given", old, new)


class Recorder:
    """A pytest plugin that notes each test's seconds, and labels the lines that it runs."""

    def __init__(self, tracer: coverage.Coverage) -> None:
        self.tracer = tracer
        self.seconds: dict[str, float] = defaultdict(float)
        self.failed: list[str] = []
        self._test = ""

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._test = nodeid
        self.tracer.switch_context(nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: pytest.FixtureDef[Any]) -> Iterator[None]:
        """What a shared fixture runs counts for every test of the file."""
        if fixturedef.scope != "function":
            self.tracer.switch_context(self._test.partition("::")[0])
        try:
            return (yield)
        finally:
            self.tracer.switch_context(self._test)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] += report.duration
        if report.failed:
            self.failed.append(report.nodeid)


def record_of(test_file: Path, source_digest: bytes) -> Path:
    """Named after what it depends on, so that a stale record is never found."""
    conftests = (folder / "conftest.py" for folder in test_file.parents if folder.is_relative_to(ROOT))
    contents = [path.read_bytes() for path in (test_file, *conftests) if path.exists()]
    digest = hashlib.sha256(b"".join([source_digest, bytes(test_file), *contents])).hexdigest()
    return RECORDS / f"{test_file.stem}.{digest[:16]}.json"


def record(paths: dict[Path, Path]) -> None:
    """Runs these test files under coverage, and writes the record of each."""
    tracer = coverage.Coverage(data_file=None, include=[f"{SOURCE}/*"], config_file=False)
    with contextlib.suppress(coverage.CoverageException):
        tracer.set_option("run:core", "ctrace")  # the default of Python 3.14 has no contexts
    recorder = Recorder(tracer)
    with tracer.collect(), contextlib.redirect_stdout(sys.stderr):
        status = pytest.main([*PYTEST, *map(str, paths)], [recorder])
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        sys.exit("mutate: the tests did not run to their end")
    data = tracer.get_data()
    lines: dict[str, list[str]] = defaultdict(list)
    for file in data.measured_files():
        for line, contexts in data.contexts_by_lineno(file).items():
            for context in contexts:
                lines[context].append(f"{Path(file).relative_to(SOURCE)}:{line}")
    RECORDS.mkdir(parents=True, exist_ok=True)
    for test_file, path in paths.items():
        name = str(test_file.relative_to(ROOT))
        tests = [test for test in recorder.seconds if test.startswith(f"{name}::")]
        if not set(tests) & set(recorder.failed):
            path.write_text(json.dumps({test: (recorder.seconds[test], lines[test] + lines[name]) for test in tests}))
    if recorder.failed:
        sys.exit("mutate: tests fail with no mutant, so they would seem to catch every one")


class Suite:
    """Which tests run which lines, and how long they take."""

    def __init__(self, chosen: Sequence[Path]) -> None:
        files = {file.resolve() for path in chosen for file in (path.rglob("test_*.py") if path.is_dir() else [path])}
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(SOURCE.rglob("*.py")))).digest()
        paths = {file: record_of(file, digest) for file in sorted(files)}
        if missing := {file: path for file, path in paths.items() if not path.exists()}:
            record(missing)
        for stale in set(RECORDS.glob("test_*.json")) - set(paths.values()):
            stale.unlink()
        self.seconds: dict[str, float] = {}
        self._tests: dict[str, set[str]] = defaultdict(set)
        for path in paths.values():
            for test, (self.seconds[test], lines) in json.loads(path.read_text()).items():
                for line in lines:
                    self._tests[line].add(test)

    def covering(self, mutant: Mutant) -> list[str]:
        """Quickest first. A statement outside the functions runs on import, so any test may depend on it."""
        tree = ast.parse((SOURCE / mutant.file).read_bytes())
        spans = [
            (node, range(node.lineno, (node.end_lineno or 0) + 1))
            for node in ast.walk(tree)
            if isinstance(node, ast.stmt)
        ]
        around = [(node, span) for node, span in spans if mutant.line in span]
        if any(isinstance(node, ast.FunctionDef) and mutant.line >= node.body[0].lineno for node, _ in around):
            tests = set().union(*(self._tests[f"{mutant.file}:{line}"] for line in around[-1][1]))
        else:
            tests = set(self.seconds)
        return sorted(tests, key=lambda test: (self.seconds[test], test))

    def batches(self, mutant: Mutant, budget: float) -> Iterator[list[str]]:
        """The tests beside the module go first: collecting all the others takes longer than running those."""
        folder = f"test/{Path(mutant.file).parent}"
        tests = self.covering(mutant)
        totals = itertools.accumulate(self.seconds[test] for test in tests)
        tests = [test for test, total in zip(tests, totals, strict=True) if total <= budget]
        near = [test for test in tests if test.startswith(folder) and self.seconds[test] < 1]
        return filter(None, (near, [test for test in tests if test not in near]))


def first_failure(mutant: Mutant, tests: Sequence[str]) -> str | None:
    with tempfile.TemporaryDirectory(prefix="mutant") as scratch:
        hook = SITECUSTOMIZE.format(path=str(SOURCE / mutant.file), text=mutant.text())
        Path(scratch, "sitecustomize.py").write_text(hook, encoding="utf-8")
        path = os.pathsep.join(filter(None, (scratch, os.environ.get("PYTHONPATH"))))
        options = ("-x", "--tb=no", "-rfE", f"--timeout={PATIENCE}", f"--basetemp={scratch}/tests")
        with Path(scratch, "log").open("w+", errors="replace") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "pytest", *PYTEST, *options, *tests],
                env=os.environ | {"PYTHONPATH": path},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            try:
                status = process.wait()
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)  # and any nodes that a test has left behind
            log.seek(0)
            output = log.read()
    if status == pytest.ExitCode.OK:
        return None
    if failure := re.search(r"^(?:FAILED|ERROR) (test/\S+)", output, re.MULTILINE):
        return failure[1]
    if "while loading conftest" in output:
        return "the import of conftest.py"
    sys.exit(f"mutate: pytest ended with status {status} and no failed test, on {mutant}\n{output}")


def listed(reports: Iterable[Path], verdict: str = r"\w+") -> set[str]:
    return {name for path in reports for name in re.findall(rf"^{verdict} +(.*)", path.read_text(), re.MULTILINE)}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--tests", type=Path, nargs="+", default=[ROOT / "test"], help="only these: quicker, and a lower bound")
    add("targets", nargs="*", default=TARGETS, help="files and folders under radar_loc/; default: the mathematics")
    add("--seed", type=int, default=0)
    add("--count", type=int, default=40)
    add("--skip", nargs="+", default=[], metavar="PATH", help="files and folders under radar_loc/ to leave alone")
    add("--not-in", nargs="+", default=[], type=Path, metavar="REPORT", help="draw none that these outputs list")
    add("--survivors", nargs="+", type=Path, metavar="REPORT", help="plant the survivors of these outputs again")
    add("--plant", nargs=3, action="append", metavar=("FILE", "OLD", "NEW"), help="plant this bug; may be repeated")
    add("--budget", type=float, default=float("inf"), metavar="S", help="run only the quickest S seconds of tests")
    add("--list", action="store_true", help="print the mutants, and run nothing")
    return parser.parse_args()


def choose(arguments: argparse.Namespace) -> list[Mutant]:
    if arguments.plant:
        return [by_hand(*bug) for bug in arguments.plant]
    files = sorted(files_under(arguments.targets) - files_under(arguments.skip))
    mutants = {mutant for file in files for mutant in mutants_of(file)}
    if arguments.survivors:
        survivors = listed(arguments.survivors, "SURVIVED")
        return sorted(mutant for mutant in mutants if str(mutant) in survivors)
    used = listed(arguments.not_in)
    return draw((mutant for mutant in mutants if str(mutant) not in used), arguments.seed, arguments.count)


def main() -> int:
    arguments = parse_arguments()
    mutants = choose(arguments)
    for mutant in mutants:
        compile(mutant.text(), str(mutant), "exec")  # a syntax error would count as caught
    if arguments.list:
        print(*(f"drawn    {mutant}" for mutant in mutants), sep="\n")
        return 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.chdir(ROOT)
    sys.path.pop(0)  # tools/, whose tf2_msgs is no Python package
    suite, caught = Suite(arguments.tests), 0
    for mutant in mutants:
        failures = (first_failure(mutant, tests) for tests in suite.batches(mutant, arguments.budget))
        if test := next(filter(None, failures), None):
            caught += 1
            print(f"caught   {mutant}\n  by {test}", flush=True)
        else:
            print(f"SURVIVED {mutant}\n  with {len(suite.covering(mutant))} tests on its line", flush=True)
    print(f"{caught} of {len(mutants)} caught")
    return int(caught < len(mutants))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
