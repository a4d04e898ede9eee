"""Transmission lines: from a cross-section and its materials to the equations of the ports."""
