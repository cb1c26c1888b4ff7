"""Analyses beyond the rotor alarm."""
