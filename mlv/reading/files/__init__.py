"""Opens an export, and gives its cells as text."""
