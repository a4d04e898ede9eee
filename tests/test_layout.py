"""Which folder may import which."""

import ast
from pathlib import Path

import pytest

import intermod

ROOT = Path(__file__).parent.parent
FRAMEWORKS = {"hydra", "omegaconf", "optuna", "mlflow", "matplotlib"}
FORBIDDEN = {
    "designs": {"intermod.solvers", "intermod.search", "intermod.tracking", *FRAMEWORKS},
    "solvers": {"intermod.search", "intermod.tracking", *FRAMEWORKS},
    "search": {"intermod.tracking", "hydra", "mlflow", "matplotlib"},
    "tracking": {"intermod.designs", "intermod.solvers", "intermod.search", "hydra", "optuna"},
}
RESULT_TYPES = ("intermod.solvers.results.", "intermod.solvers.quantities.", "intermod.designs.errors.")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (f"{alias.name}." for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}." for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    forbidden = (*(f"{name}." for name in FORBIDDEN[folder]), "intermod.cli.", "intermod._api.", "intermod._running.")
    allowed = RESULT_TYPES if folder == "tracking" else ()
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    assert not [
        (p.name, name)
        for p in paths
        for name in imports(p)
        if name.startswith(forbidden) and not name.startswith(allowed)
    ]


def test_the_public_names():
    assert [getattr(intermod, name).__name__ for name in intermod.__all__] == [
        "InputError",
        "Point",
        "Result",
        "Surrogate",
        "load",
        "rerun",
        "run",
    ]
