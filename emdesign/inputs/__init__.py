"""Reading what users write: quantities, text files, TOML settings and shipped names."""
