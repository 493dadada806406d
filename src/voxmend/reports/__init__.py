"""Tables, figures and pages, for experiments and sweeps."""
