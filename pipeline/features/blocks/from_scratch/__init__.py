"""The inputs of a network that learns a shop from nothing, in place of the universal ones."""
