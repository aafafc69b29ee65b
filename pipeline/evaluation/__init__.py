"""Back-tests, their scores and the decisions that rest on them."""
