"""What the daemon keeps on disk: one SQLite database in its state directory."""
