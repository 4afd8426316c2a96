"""Lists on demand: the engine's door for work that follows single vertices."""
