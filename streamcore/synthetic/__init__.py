"""Generated graphs of any size, for trying the product and for experiments."""
