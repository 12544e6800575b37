"""Pulling extracts from IHME's databases into a folder of Parquet files."""
