"""Offline studies: reading their history, running them, and presenting what they find."""
