"""Life under stress: acceleration laws, and the handbook models of failure rates."""
