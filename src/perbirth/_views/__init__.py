"""Ways to look at extracts and artifacts. They return data or text, and print nothing."""
