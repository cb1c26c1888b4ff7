"""Stability metrics over patients, compared by outcome."""
