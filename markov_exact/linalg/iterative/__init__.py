"""Approximate solvers by iteration. `matrix.certify` proves what they find."""
