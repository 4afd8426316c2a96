"""Readers that turn files into batches of edges, and writers of result tables."""
