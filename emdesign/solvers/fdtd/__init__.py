"""The Meep solver. This package plans and starts runs; `worker` is what Meep's Python executes."""
