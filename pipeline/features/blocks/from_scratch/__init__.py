"""The inputs of a network that is trained from scratch. They take the place of the universal ones."""
