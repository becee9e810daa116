"""Plots and drawings, shared by the pages."""
