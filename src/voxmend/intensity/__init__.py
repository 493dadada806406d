"""What a stack's grey values mean: their range, their noise and their illumination."""
