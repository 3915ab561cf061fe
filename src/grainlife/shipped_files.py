"""Where the config files and the example data that ship with grainlife lie."""

from pathlib import Path

# A wheel carries conf/ and data/ inside the package; a checkout has them at its root.
_SHIPPED = Path(__file__).parent / "shipped"
_ROOT = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2]
CONF, EXAMPLES = _ROOT / "conf", _ROOT / "data"
