"""From one location's rows to series: choose, convert, check. ``assembly`` is the place to start.

Nothing here knows a file form, or a layout by name.
"""
