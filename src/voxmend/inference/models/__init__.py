"""Building a Restorer from a config, a model file or a method's name."""
