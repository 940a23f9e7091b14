"""The pair equation, its solvers and the choice among them. It sees arrays, not graphs."""
