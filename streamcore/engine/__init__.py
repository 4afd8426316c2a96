"""What algorithms are made of: the sweep over windows, its cache, subgraphs, traces and results."""
