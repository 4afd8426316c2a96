"""Running cascades: one at a time, many small ones in each pass, or giant ones as bits."""
