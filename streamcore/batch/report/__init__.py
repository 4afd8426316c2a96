"""What a batch leaves to read: a page, its plots, and a table of runs."""
