"""The Live page: a run, as it happens."""
