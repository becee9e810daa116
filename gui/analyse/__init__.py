"""The Analyse page: records, identification, comparison and replay."""
