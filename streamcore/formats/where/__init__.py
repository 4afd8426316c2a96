"""Choosing a table's rows by --where, and their periods by --by."""
