"""The `emdesign` command: one module for each subcommand."""
