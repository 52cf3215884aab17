"""The `relcore` command."""
