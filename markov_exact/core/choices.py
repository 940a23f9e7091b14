"""The names that options take, and what they mean. `--help` shows them without loading NumPy."""

FORMATS = (
    *("edges", "matrix", "bipartite", "adjlist", "mtx", "gml", "graphml", "gexf", "pajek"),
    *("graph6", "json", "metis", "dimacs", "sif", "tra", "drn", "xlsx", "npy", "npz", "mat"),
)
