"""What the command line and batch files share. A command module has NAME, SUMMARY, `arguments` and `run`."""
