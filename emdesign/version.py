"""The release, as recorded in tables and reports."""

VERSION = "0.1.0"
