"""Parsing delimited text, and guessing how it is laid out."""
