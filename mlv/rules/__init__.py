"""Rules as data, and their evaluation against measured quantities."""
