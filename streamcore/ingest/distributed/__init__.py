"""The import on a cluster. Its steps are the local ones, each done on a share of the input or a range of keys."""
