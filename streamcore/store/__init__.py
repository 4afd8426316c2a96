"""The graph on disk: its manifest, import, vertex table and windows. docs/store-format.md specifies it."""
