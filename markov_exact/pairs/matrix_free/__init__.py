"""Krylov iterations on tiles of the n × n table, and the proof of their result."""
