"""Reading and writing users' files: the one place that validates what they bring."""
