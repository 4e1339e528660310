"""What the elements can do: their states, from a table or a model, and their faults."""
