"""Decoded lists, for work that wants them in an order of its own: `store` writes them, and `reading` reads them."""
