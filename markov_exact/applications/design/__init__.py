"""Which change to a graph makes the walkers meet soonest."""
