"""Changing a store while others read it."""
