"""What is done with a record: identification, refinement, replay and their checks."""
