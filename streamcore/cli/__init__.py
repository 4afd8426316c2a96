"""The command line. A command module has NAME, SUMMARY, `arguments` and `run`."""
