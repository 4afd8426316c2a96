"""Storing sketches, in scratch space and in a user's folder."""
