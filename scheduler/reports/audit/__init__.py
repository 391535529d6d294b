"""The output of `steadyhub audit`."""
