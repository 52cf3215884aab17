"""Drafting a config from a user's own files, for `relcore init --from`.

Nothing here reads a file in a way of its own. Each guess is tried with the usual reader.
"""
