"""What the network sees, built from nothing later than the cutoff."""
