"""From tables to labelled rows. Nothing here knows which row wins."""
