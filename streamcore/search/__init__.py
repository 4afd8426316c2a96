"""Community search: the core hierarchy, telling noise from members, and growing a community."""
