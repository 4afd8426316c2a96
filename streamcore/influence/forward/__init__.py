"""Choosing seeds by forward cascades, where so few vertices are reached that sketches would rarely meet a seed."""
