"""The readers of files that are no text."""
