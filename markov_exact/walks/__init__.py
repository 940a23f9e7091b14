"""Random walks on graphs: the processes, their matrices, and the fast solvers."""
