"""Simulated tissue, electrograms and artefacts, with known truth."""
