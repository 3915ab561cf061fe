"""Tables as labs keep them, read by one reader that all tasks share."""
