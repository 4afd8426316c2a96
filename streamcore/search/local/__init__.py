"""Local search: rank the vertices near a query by a diffusion, and cut the ranking where the group ends."""
