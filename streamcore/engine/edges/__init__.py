"""Work that goes by edges: values for each edge, triangles, and passes that change both ends of each edge."""
