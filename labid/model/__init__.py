"""The model that every filter, fit and replay shares."""
