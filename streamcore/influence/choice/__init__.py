"""Choosing seeds among sketches."""
