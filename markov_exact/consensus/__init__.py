"""Whole opinion profiles: the time to consensus, exact and simulated, and the best edge."""
