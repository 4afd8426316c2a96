"""Import, steps 1 and 2: from ids to their ranks."""
