"""The chain of storeys that every filter, fit and replay shares."""
