"""The desktop application: it shows and commands, and computes nothing."""
