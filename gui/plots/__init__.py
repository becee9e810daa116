"""Plots and drawings, shared by the live and offline pages."""
