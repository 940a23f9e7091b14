"""`save` and `load`. Each kind of result says what to write of itself."""
