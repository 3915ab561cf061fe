"""All that is Lightning: modules, layers and losses."""
