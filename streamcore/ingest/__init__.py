"""The steps of an import, from batches of edges to a store. `build` runs them in order."""
