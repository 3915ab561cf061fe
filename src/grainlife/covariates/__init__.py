"""What the columns of a table mean, and how they become the matrix that a model reads."""
