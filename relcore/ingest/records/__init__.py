"""From rows to units and their histories."""
