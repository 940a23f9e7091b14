"""Evolutionary graph theory: fixation, and cooperation under weak selection."""
