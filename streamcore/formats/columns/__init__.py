"""Which columns of a table are an edge's ends and weight, and whether the ends are two kinds of thing."""
