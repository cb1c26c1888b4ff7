"""How dominant frequencies and rotors change over seconds and minutes (Costoya Sánchez, 2019)."""
