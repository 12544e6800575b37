"""The table for a paper: its counts and measures, its notes, and the forms that it takes."""
