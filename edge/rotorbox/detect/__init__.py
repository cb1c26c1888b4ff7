"""Activations, electrode quality, the rotor detectors, and the pipeline that joins them."""
