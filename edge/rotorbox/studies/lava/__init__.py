"""Local abnormal ventricular activation, LAVA (Ravuna et al.)."""
