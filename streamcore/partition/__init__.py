"""A whole graph split into communities, by the Leiden method."""
