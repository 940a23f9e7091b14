"""Requests, answers with error bounds, rounding, and the fallback from method to method."""
