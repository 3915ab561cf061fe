"""`python -m grainlife` is the `grainlife` command."""

from grainlife.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
