"""The M-matrix, its products with their rounding, the proof of a solution, and costs."""
