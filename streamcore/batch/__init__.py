"""Batches: a TOML file of jobs, each run in its own process, with a table of runs and a report."""
