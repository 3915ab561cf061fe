"""Where the config files and the example data that ship with grainlife lie."""

from pathlib import Path

# A wheel carries conf/ and data/ inside the package; a checkout has them at its root.
_SHIPPED = Path(__file__).parents[1] / "shipped"
_ROOT = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[3]
CONF, EXAMPLES = _ROOT / "conf", _ROOT / "data"
