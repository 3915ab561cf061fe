"""What a run shows: the HTML page, its figures, TensorBoard and the progress bar."""
