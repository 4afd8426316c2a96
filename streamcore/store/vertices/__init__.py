"""The vertex table, and translating between a user's ids and vertex numbers."""
