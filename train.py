"""Run grainlife from a checkout: `python train.py --help`."""

from grainlife.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
