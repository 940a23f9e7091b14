"""Runs one formula in rationals, floats or wide numbers, until its result is proven."""
