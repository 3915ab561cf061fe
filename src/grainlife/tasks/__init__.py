"""One file per task: read, compute, write. Each has `run(cfg, job)`."""
