"""Turns graphs, matrices and data frames into arrays, once for each call."""
