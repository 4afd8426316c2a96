"""The rows of a table whose edge lies in a core."""
