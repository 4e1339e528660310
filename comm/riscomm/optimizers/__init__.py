"""Ways to give every element a state. `methods` lists them."""
