"""Core decomposition: four methods with one answer, its proof, and what is made from it."""
