"""Run the benchmarks: `python tests/benchmarks [NAME ...]`, each NAME one of the bench_NAME.py files."""

import platform
import sys
from importlib import import_module
from pathlib import Path

import psutil
import timing

if __name__ == "__main__":
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    names = sys.argv[1:] or known
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(known)}.")
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.system()} {platform.machine()}, {psutil.cpu_count()} cores, {memory:.0f} GiB")
    for name in names:
        print(f"\n## {name}\n\n| Work | Measured | Target | |\n|---|---|---|---|", flush=True)
        import_module(f"bench_{name}").run()
    sys.exit(1 if timing.MISSED else 0)
