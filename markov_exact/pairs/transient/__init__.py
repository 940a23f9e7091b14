"""The law of two walkers in time: forward, backward, and by Chebyshev moments."""
