#!/usr/bin/env python3
"""Intermod from a checkout: python run.py design=gilbert sweep=lo_power"""

from intermod.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
