"""Approximate inverses for the matrix-free iterations. No bound rests on them."""
