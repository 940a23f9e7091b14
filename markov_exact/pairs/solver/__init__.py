"""`PairSolver`, the one entrance to the methods, and the choice among them."""
