"""Many graphs at once: the sweep and the census, on any executor, with resumable output."""
