"""Intermod: design exploration for nonlinear RF and signal-integrity circuits."""

from pathlib import Path as _Path

__version__ = "0.1.0"

# In a checkout the sub-packages stand beside this folder; a wheel has them inside it.
if not (_Path(__file__).parent / "designs").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))
