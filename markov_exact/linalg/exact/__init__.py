"""Solutions in rationals and rational functions: elimination and lifting."""
