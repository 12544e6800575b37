"""From one location's rows to series. Nothing here knows a file form, or a layout by name."""
