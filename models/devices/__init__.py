"""One file a kind of device, each with its equations."""
