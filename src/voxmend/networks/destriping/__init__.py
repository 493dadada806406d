"""Networks that remove stripes."""
