"""Scratch space, free disk, and files that appear whole or not at all."""
