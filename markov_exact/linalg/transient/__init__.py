"""Powers and exponentials of a matrix that is not negative."""
