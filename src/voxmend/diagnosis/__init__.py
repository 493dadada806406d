"""What a stack suffers from: parts that are not specimen, uneven light, stripes and noise."""
