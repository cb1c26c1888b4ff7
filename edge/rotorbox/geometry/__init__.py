"""Catheter layouts, the surfaces that they span, and interpolation on them."""
