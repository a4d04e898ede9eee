"""Checks that the installed package holds every file of the checkout's folders, and nothing at the top level."""

import sys
from importlib.metadata import files
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
installed = {path.as_posix() for path in files("intermod") or ()}
expected = {
    f"intermod/{path.relative_to(ROOT).as_posix().removeprefix('intermod/')}"
    for folder in ("conf", "designs", "solvers", "search", "tracking", "intermod")
    for path in (ROOT / folder).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
}
if missing := expected - installed:
    sys.exit(f"not installed: {sorted(missing)}")
if stray := [name for name in installed if not name.startswith(("intermod/", "intermod-", ".."))]:
    sys.exit(f"installed outside the package: {stray}")
