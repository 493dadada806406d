"""From an image and a method to a Plan, and to the steps that are ready to run it."""
