"""Two walkers from sparse factors of the graph itself, at imaginary shifts."""
