"""Two walkers: from a process on a graph or a chain to the time at which they meet."""
