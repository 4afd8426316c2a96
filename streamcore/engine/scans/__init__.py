"""Passes that visit whole lists in the order of their vertices, so that each visit sees what the earlier ones did."""
