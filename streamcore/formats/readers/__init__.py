"""A reader for each format. Each gives batches of edges."""
