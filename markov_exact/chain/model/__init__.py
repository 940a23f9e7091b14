"""A chain's transitions, its communicating classes, and its lumpings."""
