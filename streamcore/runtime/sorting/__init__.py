"""Sorting keys and strings, in memory and beyond it."""
