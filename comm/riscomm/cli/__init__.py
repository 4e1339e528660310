"""The `riscomm` command: one module for each subcommand."""
