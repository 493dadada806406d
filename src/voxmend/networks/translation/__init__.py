"""Networks that carry images between two domains, and those that judge the result."""
