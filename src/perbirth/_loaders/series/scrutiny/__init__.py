"""Findings on series that can be built from: what disagrees, is implausible or stands in."""
