"""One file a kind of network. Each builds all its elements together, since they share the state of their buses."""
