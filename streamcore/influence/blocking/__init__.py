"""The vertices whose blocking most lowers a spread."""
