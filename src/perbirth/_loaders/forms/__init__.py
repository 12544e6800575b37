"""From bytes to tables: archives, encodings, CSV, workbooks, Parquet. Nothing here knows GBD."""
