"""The search for a small, dense subgraph around a query."""
