"""Measures perbirth against the usual way and against the floor, and prints a Markdown table.

    python benchmarks/run.py [--locations 204] [--draws 500] [--years 34] [--repeats 3]

Each time is that of a whole process, and the median of the repeats. It needs Linux or macOS, the
`test` extra, and at full size about 10 GB of temporary space.
"""

import argparse
import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).parent
PERBIRTH = Path(sys.executable).with_name("perbirth")
BASELINE_LOCATIONS = 3
# The baseline works these out from draws alone, so they must equal perbirth's.
SAME_VALUES = """
import sys, numpy, perbirth
from vivarium.artifact import Artifact
ours, theirs = perbirth.read(sys.argv[1]), Artifact(sys.argv[2])
assert set(ours) == set(theirs.keys), set(ours) ^ set(theirs.keys)
for key in ours:
    if key.startswith("cause.maternal") and not key.endswith(("risk", "postpartum_fraction")):
        numpy.testing.assert_allclose(ours[key], theirs.load(key), rtol=1e-9)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    output: str


def run(*command, fresh=None, status=0):
    if fresh:
        shutil.rmtree(fresh, ignore_errors=True)
    os.sync()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors)
        _, ended, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(ended)
        output.seek(0)
        errors.seek(0)
        if process.returncode != status:
            sys.exit(f"{command} failed:\n{errors.read()}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Run(seconds, usage.ru_maxrss * unit / 1e6, output.read())


def in_turn(repeats, **jobs):
    """Takes the jobs in turn, so that a slow spell of the machine falls on all alike."""
    runs = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            runs[name].append(job())
    return {
        name: Run(median(r.seconds for r in done), max(r.megabytes for r in done), done[0].output)
        for name, done in runs.items()
    }


def row(what, result, comparison=""):
    print(f"| {what} | {result.seconds:.2f} | {result.megabytes:,.0f} | {comparison} |", flush=True)


def batch(work, locations, draws, repeats):
    extracts, out = work / "extracts", work / "out"
    size = ("--locations", locations, "--draws", draws)
    run(PERBIRTH, "demo", extracts, *size)

    def build(jobs, source=extracts, fresh=out):
        return run(
            PERBIRTH, "build", source, "-o", out, "--years", "all", "--jobs", jobs, fresh=fresh
        )

    def baseline():
        few, slow = min(BASELINE_LOCATIONS, locations), work / "slow"
        result = run(sys.executable, HERE / "baseline.py", extracts, slow, few, fresh=slow)
        # Start-up and parsing count once; only the work for a location is scaled up.
        each = float(result.output) / few
        return result._replace(seconds=result.seconds + each * (locations - few))

    def floor():
        length = (out / "demoland.hdf").stat().st_size
        folder = work / "floor"
        return run(
            sys.executable, HERE / "floor.py", extracts, folder, locations, length, fresh=folder
        )

    other = work / "other"
    run(PERBIRTH, "build", extracts, "-o", other, "--seed", 1)
    afterwards = {
        "`validate`": lambda: run(PERBIRTH, "validate", out),
        "`validate --simulants 0`": lambda: run(PERBIRTH, "validate", out, "--simulants", 0),
        "`diff`, every file changed": lambda: run(PERBIRTH, "diff", out, other, status=1),
        "`report`": lambda: run(PERBIRTH, "report", out, "-o", work / "report.html"),
        "`summary`": lambda: run(PERBIRTH, "summary", out, "--pool", "All", "-o", work / "all.csv"),
        "`export`": lambda: run(PERBIRTH, "export", out, "-o", work / "table.csv"),
    }
    found = in_turn(
        repeats,
        baseline=baseline,
        one=lambda: build(1),
        two=lambda: build(2),
        again=lambda: build(2, fresh=None),
        **afterwards,
        floor=floor,
    )
    run(sys.executable, "-c", SAME_VALUES, out / "demoland.hdf", work / "slow" / "demoland.hdf")
    slow = found["baseline"].seconds
    row("baseline, scaled up", found["baseline"], f"{slow / locations:.2f} s a location")
    names = {"one": "`--jobs 1`", "two": "`--jobs 2`", "floor": "floor, one core"}
    for name, what in names.items():
        seconds = found[name].seconds
        each = f"{1000 * seconds / locations:.0f} ms a location"
        floors = f", {seconds / found['floor'].seconds:.1f}x the floor" * (name == "one")
        row(what, found[name], f"{each}, {slow / seconds:.0f}x the baseline{floors}")
    row("`--jobs 2`, all up to date", found["again"])
    for name in afterwards:
        row(name, found[name], f"{found[name].seconds / found['one'].seconds:.2f}x `--jobs 1`")
    megabytes = sum(path.stat().st_size for path in extracts.iterdir()) / 1e6
    written = sum(path.stat().st_size for path in out.iterdir()) / 1e6
    for folder in (work / "floor", other):
        shutil.rmtree(folder)

    decade = work / "decade"
    run(PERBIRTH, "demo", decade, *size, "--years", "2014-2023")
    longer = in_turn(repeats, one=lambda: build(1, decade), two=lambda: build(2, decade))
    for name, result in longer.items():
        row(
            f"ten years, {names[name]}",
            result,
            f"{result.seconds / found[name].seconds:.1f}x one year",
        )
    row(
        "the latest of ten years, `--jobs 1`",
        run(PERBIRTH, "build", decade, "-o", out, "--jobs", 1, fresh=out),
    )
    for folder in (decade, out):
        shutil.rmtree(folder)
    volume = f"{megabytes:,.0f} MB of CSV in, {written:,.0f} MB out"
    return f"{locations} locations x {draws} draws: {volume}."


def public_route(work, locations, years, repeats):
    download, out = work / "download", work / "public"
    run(
        PERBIRTH,
        "demo",
        download,
        "--public",
        "--locations",
        locations,
        "--years",
        f"{2024 - years}-2023",
    )
    given = (download / "download.zip", "--preset", "public")
    found = in_turn(
        repeats,
        scan=lambda: run(PERBIRTH, "scan", *given),
        latest=lambda: run(PERBIRTH, "build", *given, "-o", out, fresh=out),
        every=lambda: run(PERBIRTH, "build", *given, "-o", out, "--years", "all", fresh=out),
    )
    row(f"one download of {years} years: the latest", found["latest"])
    row("the same: `--years all`", found["every"])
    row(
        "the same: `scan`",
        found["scan"],
        f"{found['scan'].seconds / found['every'].seconds:.2f}x that",
    )
    shutil.rmtree(out)


def start_up(work, repeats):
    small, out = work / "small", work / "one"
    run(PERBIRTH, "demo", small, "--locations", 1)
    found = in_turn(
        5 * repeats,
        imports=lambda: run(sys.executable, "-c", "import pandas, tables"),
        build=lambda: run(PERBIRTH, "build", small, "-o", out, fresh=out),
        help=lambda: run(PERBIRTH, "--help"),
    )
    row('`python -c "import pandas, tables"`', found["imports"])
    for name, what in (("build", "one location, 250 draws"), ("help", "`perbirth --help`")):
        row(what, found[name], f"{found[name].seconds / found['imports'].seconds:.2f}x that import")
    return out / "demoland.hdf"


def simulation(artifact, repeats, most):
    for simulants in (most // 50, most):
        command = (PERBIRTH, "validate", artifact, "--simulants", simulants)
        result = in_turn(repeats, only=lambda command=command: run(*command))["only"]
        rate = f"{simulants / result.seconds / 1e6:.1f} million a second"
        row(f"`validate`, {simulants:,} simulants", result, rate)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    defaults = {"locations": 204, "draws": 500, "years": 34, "repeats": 3, "simulants": 100_000_000}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    # As `pip install` does, and an editable install may not.
    compileall.compile_dir(find_spec("perbirth").submodule_search_locations[0], quiet=1)
    print("| what | seconds | peak MB | in comparison |\n|---|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        size = batch(work, options.locations, options.draws, options.repeats)
        public_route(work, options.locations, options.years, options.repeats)
        simulation(start_up(work, options.repeats), options.repeats, options.simulants)
    packages = ("numpy", "pandas", "pyarrow", "tables", "vivarium-artifact")
    print(f"\n{size}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()},")
    print(", ".join(f"{name} {version(name)}" for name in packages))


if __name__ == "__main__":
    main()
