"""What the solvers return: values by pair, state or step, and lists of records."""
