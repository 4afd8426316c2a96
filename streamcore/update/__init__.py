"""Adding and removing edges: a delta or new shards, and what is kept with the store brought along."""
