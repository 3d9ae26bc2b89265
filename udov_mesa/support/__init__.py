"""Checks, text, files and seeds. Nothing here knows of traffic."""
