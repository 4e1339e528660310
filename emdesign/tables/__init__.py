"""The lookup table, its file format, and outside formats."""
