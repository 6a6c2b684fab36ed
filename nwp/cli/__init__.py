"""The `nwp` command: arguments and printing. Heavy imports wait until a command runs."""
