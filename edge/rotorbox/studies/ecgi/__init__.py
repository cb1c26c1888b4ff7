"""Electrocardiographic imaging: heart potentials from torso potentials."""
