"""The densest subgraphs."""
