"""Elimination in floats, and in wide numbers that neither overflow nor underflow."""
