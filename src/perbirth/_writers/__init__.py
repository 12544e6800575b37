"""The file layout and how a file is put in place. Nothing here knows a cause."""
