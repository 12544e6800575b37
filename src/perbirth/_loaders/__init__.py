"""From files, frames or IHME's databases to series in one unit. Nothing here knows a formula."""
