"""One module for each command. It has NAME, SUMMARY, `arguments` and `run`."""
