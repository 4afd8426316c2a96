"""Writing tables and plots."""
