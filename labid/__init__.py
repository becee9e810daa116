"""Identify the stiffness and damping of a structure on a shake table."""
