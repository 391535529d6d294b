"""Replays past days: the jobs of the daemon against a simulated plant, beside simpler policies and hindsight."""
