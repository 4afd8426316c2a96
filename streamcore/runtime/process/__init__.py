"""Threads, signals and child processes."""
