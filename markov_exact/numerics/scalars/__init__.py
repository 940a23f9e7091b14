"""Single numbers: rationals, symbols, floats as they were typed, and their units."""
