"""The figures that describe a network."""
