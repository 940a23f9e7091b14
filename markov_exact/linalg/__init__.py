"""Solves K x = b for a non-singular M-matrix K. Knows no graphs or chains."""
