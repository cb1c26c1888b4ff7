"""Drivers for the box's parts, each with an emulator that works at the wire."""
