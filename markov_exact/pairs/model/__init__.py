"""What is asked: the processes, a problem in exact data, and its equation in floats."""
