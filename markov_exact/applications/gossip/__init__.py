"""Quantized gossip: exact consensus times, and simulation."""
