"""What every layer needs of the running program: its files, processes, progress and compiler."""
