"""Loads known by their curves: measured tables and IBIS buffers."""
