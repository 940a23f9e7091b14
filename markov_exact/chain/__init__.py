"""Finite Markov chains: validation, structure and quantities. Knows no walkers."""
