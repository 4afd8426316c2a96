"""Reading adjacency lists from the shards, with the delta laid over them."""
