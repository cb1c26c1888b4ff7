"""The live page that the box serves."""
