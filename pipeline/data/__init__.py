"""Reading, checking and arranging the input tables."""
