"""The core hierarchy: the connected components of every k-core, as a tree."""
