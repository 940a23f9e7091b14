"""Tables are split into cells, classified by layout, and only then read."""
