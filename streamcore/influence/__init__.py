"""Influence: cascades in memory or in sweeps, sketches, greedy selection and when to stop."""
