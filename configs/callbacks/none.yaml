# Only what every run needs. Lightning shows its own progress bar.
