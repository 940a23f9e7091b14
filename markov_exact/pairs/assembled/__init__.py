"""The pairs as an explicit sparse matrix, which `linalg` solves and proves."""
