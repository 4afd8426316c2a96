"""From a sweep to `Lists`: all of them, those that are asked for, or those of a subgraph."""
