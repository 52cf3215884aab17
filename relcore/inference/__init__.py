"""Parameters, optimisers and intervals, for any likelihood."""
