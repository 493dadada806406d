"""Networks that translate between noisy and clean images, and their discriminators."""
