"""Install the root folders as sub-packages of `intermod`, so that no generic name lands in site-packages."""

from pathlib import Path

from setuptools import setup

FOLDERS = {f"intermod.{name}": name for name in ("conf", "designs", "solvers", "search", "tracking")}
FOLDERS["intermod"] = "intermod"

setup(
    package_dir=FOLDERS,
    packages=[
        ".".join([package, *marker.parent.relative_to(folder).parts])
        for package, folder in FOLDERS.items()
        for marker in sorted(Path(folder).rglob("__init__.py"))
    ],
    package_data={"intermod.conf": ["**/*"], "intermod": ["py.typed"]},
    exclude_package_data={"": ["*.pyc"]},
)
