"""Results that are kept with a store."""
