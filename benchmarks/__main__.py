"""Runs each benchmark in a process of its own, so that its peak memory is its own."""

import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def main(chosen: list[str]) -> int:
    modules = [module.name for module in pkgutil.iter_modules([str(HERE)]) if not module.name.startswith("_")]
    known = [name for name in modules if "\ndef main(" in (HERE / f"{name}.py").read_text(encoding="utf-8")]
    if unknown := set(chosen) - set(known):
        print(f"no benchmark called {', '.join(sorted(unknown))}; choose from {', '.join(known)}", file=sys.stderr)
        return 2
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores", flush=True)
    failed = False
    for name in chosen or known:
        print(f"\n== {name}", flush=True)
        code = f"from benchmarks.{name} import main; main()"
        process = subprocess.Popen([sys.executable, "-c", code], cwd=HERE.parent)
        _, status, usage = os.wait4(process.pid, 0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"peak memory {megabytes:.0f} MB" + (", FAILED" if status else ""), flush=True)
        failed |= bool(status)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
