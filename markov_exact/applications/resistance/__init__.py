"""One walker: hitting times and effective resistances."""
