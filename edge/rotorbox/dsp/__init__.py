"""Fixed-point filters, beats, ventricular cancellation and spectra."""
