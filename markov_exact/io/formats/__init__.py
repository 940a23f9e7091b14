"""One reader for each family of formats that say what they are."""
