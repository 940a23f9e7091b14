"""Thin layers over the two solvers, each in the words of one field."""
