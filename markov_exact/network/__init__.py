"""A graph, in any form, becomes arrays, once."""
