"""Grey values: their ranges and types, and the places where a stack is sampled."""
