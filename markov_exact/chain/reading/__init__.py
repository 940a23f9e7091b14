"""Reads and checks what users give: rows, rates, starts, targets and rewards."""
