"""The complexity of activation maps, as Konings' types I, II and III (Ibáñez Català et al.)."""
